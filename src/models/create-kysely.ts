import {
  CamelCasePlugin,
  Kysely,
  type KyselyConfig,
  type KyselyPlugin,
  type QueryCompiler,
} from 'kysely'
import {
  derive,
  KyselySequelizeDialect,
  type Bridge,
  type KyselySequelizeDialectConfig,
} from '../dialect/index.js'
import { engineOf } from '../engines/index.js'
import type { KyselifyDatabase } from '../types/index.js'
import type { ModelsOrTables } from '../types/model-shape.js'
import type { ModelsOption } from '../types/models-option.js'
import type { NoOverrides } from '../types/predicates.js'
import { isPluginOf, tableAfter } from '../util/plugins.js'
import { Catalog } from './catalog/catalog.js'
import { mapQuery } from './map-query.js'

export interface CreateKyselyConfig<Models>
  extends KyselySequelizeDialectConfig, Pick<KyselyConfig, 'plugins' | 'log'> {
  /** The models, each under the name that queries will use for its table. */
  readonly models: Models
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
    return {
      compileQuery: (node, id) => compiler.compileQuery(mapQuery(node, models, grammar), id),
    }
  }
}

/**
 * A Kysely whose names, values, defaults, timestamps and soft deletes follow the models.
 * Validations, model hooks, getters, setters and scopes do not run.
 *
 * ```ts
 * // With table types inferred from the models' declarations:
 * const db = createKysely({ sequelize, models: { person: Person, pet: Pet } })
 * // With those that `kysely-sequelize-bridge types` has generated:
 * const exact = createKysely<Database>({ sequelize, models: { person: Person, pet: Pet } })
 * ```
 */
export function createKysely<Models extends ModelsOrTables<Models>, Overrides = NoOverrides>(
  config: CreateKyselyConfig<ModelsOption<Models>>,
): Kysely<KyselifyDatabase<Models, Overrides>> {
  const { models, plugins = [], log, ...dialectConfig } = config
  engineOf(config.sequelize)
  const catalog = new Catalog(config.sequelize, models)
  const dialect = new ModelDialect({
    ...dialectConfig,
    models: catalog,
    vetPlugin: (plugin) => refuseRenaming(plugin, catalog),
  })
  const plain = new Kysely<KyselifyDatabase<Models, Overrides>>({ dialect, log })
  return plugins.reduce((db, plugin) => db.withPlugin(plugin), derive(plain, { compile: {} }))
}

/** A renamed key would pass as a table without a model, soft-deleted rows and all. */
function refuseRenaming(plugin: KyselyPlugin, catalog: Catalog): void {
  if (!isPluginOf(CamelCasePlugin, plugin)) return
  const key = catalog.keys.find((one) => tableAfter(plugin, one)?.identifier.name !== one)
  if (key === undefined) return
  throw new Error(
    `CamelCasePlugin would rename the model "${key}". Leave it out: createKysely already maps ` +
      'attributes to their columns.',
  )
}
