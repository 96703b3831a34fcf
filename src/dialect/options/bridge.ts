import type {
  CompiledQuery,
  Dialect,
  DialectAdapter,
  Driver,
  KyselyPlugin,
  QueryExecutor,
} from 'kysely'
import type { Engine } from '../../engines/engine.js'
import type { KyselySequelizeDialectConfig, KyselySubDialect } from './config.js'
import type { CompileOptions } from './options.js'

/** What a function such as `upsert(db, …)` can learn about the Kysely that it is given. */
export interface Bridge {
  readonly dialect: Dialect
  readonly config: KyselySequelizeDialectConfig & {
    /** Throws for a plugin that cannot work with the models under these options. */
    readonly vetPlugin?: (plugin: KyselyPlugin, options: CompileOptions | undefined) => void
    /** Throws for a query that another Kysely has compiled past the rules that this one enforces. */
    readonly vetCompiled?: (compiled: CompiledQuery, options: CompileOptions) => void
  }
  readonly engine: Engine
  readonly subDialect: KyselySubDialect
  readonly createDriver: () => Driver
  /** What `createKysely`, `withOptions` and `withSchema` have set on this Kysely. */
  readonly compileOptions?: CompileOptions
}

export interface HasExecutor {
  getExecutor(): QueryExecutor
}

const BRIDGE = Symbol.for('kysely-sequelize-bridge.bridge')

/** A Kysely hides its dialect, but shows the adapter, even in a transaction. So the bridge goes there. */
export function bridgedAdapter(adapter: DialectAdapter, bridge: Bridge): DialectAdapter {
  return new Proxy(adapter, {
    get(target, key) {
      if (key === BRIDGE) return bridge
      // Otherwise Kysely runs one SQLite query at a time, and one that waits for a Sequelize
      // transaction to end would hold back the queries inside that transaction.
      if (key === 'supportsMultipleConnections') return true
      const value: unknown = Reflect.get(target, key)
      return typeof value === 'function' && key !== 'constructor'
        ? (value.bind(target) as unknown)
        : value
    },
  })
}

export function bridgeOf(db: HasExecutor, caller: string): Bridge {
  const adapter = (db as Partial<HasExecutor> | undefined)?.getExecutor?.().adapter
  const bridge = (adapter as { [BRIDGE]?: Bridge } | undefined)?.[BRIDGE]
  if (bridge) return bridge
  throw new TypeError(
    `${caller}() needs a Kysely made by createKysely() or with KyselySequelizeDialect.`,
  )
}
