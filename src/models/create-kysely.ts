import { Kysely, type KyselyConfig, type QueryCompiler } from 'kysely'
import {
  derive,
  ENFORCE_ALL,
  KyselySequelizeDialect,
  partsOf,
  type Bridge,
  type Enforce,
  type KyselySequelizeDialectConfig,
} from '../dialect/index.js'
import { engineOf } from '../engines/index.js'
import type { KyselifyDatabase } from '../types/index.js'
import type { ModelsOrTables } from '../types/model-shape.js'
import type { ModelsOption } from '../types/models-option.js'
import type { NoOverrides } from '../types/predicates.js'
import { vetCamelCase } from './camel-case.js'
import { Catalog } from './catalog/catalog.js'
import { emptyInsert } from './empty-lists.js'
import { throughHooks } from './hooks/statement.js'
import { mapQuery } from './map-query.js'
import { vetCompiled } from './plain-query.js'

export interface CreateKyselyConfig<Models>
  extends KyselySequelizeDialectConfig, Pick<KyselyConfig, 'plugins' | 'log'> {
  /**
   * The models, each under the name that queries will use for its table. A function that returns
   * them is called at the first query.
   */
  readonly models: Models
  /**
   * Makes queries follow the models' accessors, scopes and validations, and refuses those that
   * would skip a hook. With `{ hooks: 'run' }`, writes run their hooks. In an object, a part that is left out is on. The default is off.
   */
  readonly enforce?: Enforce
  /** Makes `count` and `countAll` give numbers on every engine. The default is what the driver gives. */
  readonly numericCounts?: boolean
}

type ModelDialectConfig = Bridge['config'] & { readonly models: Catalog }

class ModelDialect extends KyselySequelizeDialect {
  readonly #config: ModelDialectConfig

  constructor(config: ModelDialectConfig) {
    super(config)
    this.#config = config
  }

  override createQueryCompiler(): QueryCompiler {
    const { sequelize, models } = this.#config
    const { grammar } = engineOf(sequelize)
    const compiler = super.createQueryCompiler()
    const setting = { catalog: models, grammar, compiler }
    return {
      compileQuery: (node, id) =>
        compiler.compileQuery(
          emptyInsert(node) ?? throughHooks(node, setting) ?? mapQuery(node, setting),
          id,
        ),
    }
  }
}

/**
 * A Kysely whose names, values, defaults, timestamps and soft deletes follow the models.
 * With `enforce`, so do getters, setters, scopes and validations.
 *
 * ```ts
 * // With table types inferred from the models' declarations:
 * const db = createKysely({ sequelize, models: { person: Person, pet: Pet }, enforce: true })
 * // With those that `kysely-sequelize-bridge types` has generated:
 * const exact = createKysely<Database>({ sequelize, models: { person: Person, pet: Pet } })
 * ```
 */
export function createKysely<Models extends ModelsOrTables<Models>, Overrides = NoOverrides>(
  config: CreateKyselyConfig<ModelsOption<Models>>,
): Kysely<KyselifyDatabase<Models, Overrides>> {
  const { models, enforce, numericCounts, plugins = [], log, ...dialectConfig } = config
  const { grammar } = engineOf(config.sequelize)
  const catalog = new Catalog(config.sequelize, models)
  const dialect = new ModelDialect({
    ...dialectConfig,
    models: catalog,
    vetPlugin: (plugin, options) => vetCamelCase(plugin, catalog, options),
    vetCompiled: (compiled, options) => vetCompiled(compiled, { catalog, grammar, options }),
  })
  const plain = new Kysely<KyselifyDatabase<Models, Overrides>>({ dialect, log })
  const compile = {
    ...(enforce !== undefined && { ...ENFORCE_ALL, ...partsOf(enforce) }),
    ...(numericCounts && { numericCounts }),
  }
  return plugins.reduce((db, plugin) => db.withPlugin(plugin), derive(plain, { compile }))
}
