import type {
  DatabaseIntrospector,
  Dialect,
  DialectAdapter,
  Driver,
  Kysely,
  QueryCompiler,
} from 'kysely'
import { engineOf } from '../engines/index.js'
import { KyselySequelizeDriver } from './driver.js'
import { bridgedAdapter, type Bridge } from './options/bridge.js'
import type { KyselySequelizeDialectConfig } from './options/config.js'

/**
 * Runs Kysely on the pool of a Sequelize instance, with SQL names and the driver's values.
 *
 * ```ts
 * const db = new Kysely<Database>({ dialect: new KyselySequelizeDialect({ sequelize }) })
 * ```
 */
export class KyselySequelizeDialect implements Dialect {
  readonly #bridge: Bridge

  constructor(config: KyselySequelizeDialectConfig) {
    const engine = engineOf(config?.sequelize)
    const subDialect = config.kyselySubDialect ?? config.kyselyDialect ?? engine.subDialect
    const frozen = Object.freeze({ ...config })
    const createDriver = (): Driver => new KyselySequelizeDriver(frozen)
    this.#bridge = { dialect: this, config: frozen, engine, subDialect, createDriver }
  }

  createDriver(): Driver {
    return this.#bridge.createDriver()
  }

  createAdapter(): DialectAdapter {
    return bridgedAdapter(this.#bridge.subDialect.createAdapter(), this.#bridge)
  }

  createQueryCompiler(): QueryCompiler {
    return this.#bridge.subDialect.createQueryCompiler()
  }

  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Kysely's own signature
  createIntrospector(db: Kysely<any>): DatabaseIntrospector {
    return this.#bridge.subDialect.createIntrospector(db)
  }
}
