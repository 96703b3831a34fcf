import {
  WithSchemaPlugin,
  type CompiledQuery,
  type ConnectionProvider,
  type DatabaseConnection,
  type DialectAdapter,
  type KyselyPlugin,
  type QueryExecutor,
  type QueryId,
  type QueryResult,
  type RootOperationNode,
} from 'kysely'
import { withCompileOptions, withRootOptions } from './annotations.js'
import { bridgeOf } from './bridge.js'
import type { BridgeConnection } from './connection.js'
import type { CompileOptions, RunOptions } from './options.js'
import { isPluginOf, tableAfter } from './probe-plugin.js'

type Consumer<T> = (connection: DatabaseConnection) => Promise<T>
type CallOptions = Parameters<QueryExecutor['executeQuery']>[1]

export interface Scope {
  readonly run?: RunOptions | undefined
  /** Set, even if empty, only when the compiler reads such options. */
  readonly compile?: CompileOptions | undefined
}

/** By a registered symbol, so that another copy of the package knows this executor too. */
const PARTS = Symbol.for('kysely-sequelize-bridge.executor')

interface Parts {
  readonly inner: QueryExecutor
  readonly scope: Scope
}

const partsOf = (executor: QueryExecutor): Parts =>
  (executor as { [PARTS]?: Parts })[PARTS] ?? { inner: executor, scope: {} }

/** Adds options to another executor, whose plugins, log and connections it keeps. */
export class ScopedExecutor implements QueryExecutor {
  readonly #inner: QueryExecutor
  readonly #scope: Scope
  readonly #compileOptions: CompileOptions | undefined
  #forStatements: QueryExecutor | undefined

  constructor(executor: QueryExecutor, { run, compile }: Scope) {
    const { inner, scope: base } = partsOf(executor)
    this.#inner = inner
    this.#scope = { run: merge(base.run, run), compile: merge(base.compile, compile) }
    const options = this.#scope.compile
    this.#compileOptions = options && Object.keys(options).length > 0 ? options : undefined
  }

  static scopeOf(executor: QueryExecutor): Scope {
    return partsOf(executor).scope
  }

  get [PARTS](): Parts {
    return { inner: this.#inner, scope: this.#scope }
  }

  get adapter(): DialectAdapter {
    return this.#inner.adapter
  }

  get plugins(): readonly KyselyPlugin[] {
    return this.#inner.plugins
  }

  transformQuery<T extends RootOperationNode>(node: T, queryId: QueryId): T {
    const transformed = this.#inner.transformQuery(node, queryId)
    const options = this.#compileOptions
    return options ? (withCompileOptions(transformed, options) as T) : transformed
  }

  compileQuery<R>(node: RootOperationNode, queryId: QueryId): CompiledQuery<R> {
    const options = this.#compileOptions
    return this.#inner.compileQuery(options ? withRootOptions(node, options) : node, queryId)
  }

  /** Kysely calls this for a transaction or `db.connection()`, never for a lone statement. */
  provideConnection<T>(consumer: Consumer<T>, options?: CallOptions): Promise<T> {
    return this.#provide(consumer, options, true)
  }

  executeQuery<R>(compiled: CompiledQuery<R>, options?: CallOptions): Promise<QueryResult<R>> {
    return this.#statements().executeQuery(compiled, options)
  }

  stream<R>(
    compiled: CompiledQuery<R>,
    chunkSize: number,
    options?: CallOptions,
  ): AsyncIterableIterator<QueryResult<R>> {
    return this.#statements().stream(compiled, chunkSize, options)
  }

  /** The provider's connection came from here, and keeps the run options while it is held. */
  withConnectionProvider(provider: ConnectionProvider): QueryExecutor {
    const inner = this.#inner.withConnectionProvider(provider)
    return this.#scope.compile ? new ScopedExecutor(inner, { compile: this.#scope.compile }) : inner
  }

  withPlugin(plugin: KyselyPlugin): QueryExecutor {
    bridgeOf({ getExecutor: () => this }, 'withPlugin').config.vetPlugin?.(plugin)
    return new ScopedExecutor(this.#inner.withPlugin(plugin), this.#scopeWith(plugin))
  }

  withPlugins(plugins: readonly KyselyPlugin[]): QueryExecutor {
    return plugins.reduce<QueryExecutor>((executor, plugin) => executor.withPlugin(plugin), this)
  }

  withPluginAtFront(plugin: KyselyPlugin): QueryExecutor {
    return new ScopedExecutor(this.#inner.withPluginAtFront(plugin), this.#scopeWith(plugin, true))
  }

  withoutPlugins(): QueryExecutor {
    const { run, compile } = this.#scope
    const scope = { run, compile: compile?.schema ? { ...compile, schema: undefined } : compile }
    return new ScopedExecutor(this.#inner.withoutPlugins(), scope)
  }

  /** The compiler must tell a model moved by `withSchema` from another table of the same name. */
  #scopeWith(plugin: KyselyPlugin, runsFirst = false): Scope {
    const { run, compile } = this.#scope
    if (!compile || !isPluginOf(WithSchemaPlugin, plugin)) return this.#scope
    if (compile.schema && !runsFirst) return this.#scope
    return { run, compile: { ...compile, schema: tableAfter(plugin, 'table')?.schema?.name } }
  }

  #statements(): QueryExecutor {
    if (!this.#scope.run) return this.#inner
    return (this.#forStatements ??= this.#inner.withConnectionProvider({
      provideConnection: (consumer, options) => this.#provide(consumer, options, false),
    }))
  }

  #provide<T>(consumer: Consumer<T>, options: CallOptions, pins: boolean): Promise<T> {
    const { run } = this.#scope
    if (!run) return this.#inner.provideConnection(consumer, options)
    // A provider lends its connection to one consumer at a time, so the options cannot mix.
    return this.#inner.provideConnection(async (connection) => {
      const bridge = connection as BridgeConnection
      const outer = bridge.options
      bridge.options = { ...outer, ...run }
      bridge.isPinned ||= pins
      try {
        return await consumer(connection)
      } finally {
        bridge.options = outer
      }
    }, options)
  }
}

function merge<T extends object>(base: T | undefined, added: T | undefined): T | undefined {
  return base && added ? { ...base, ...added } : (added ?? base)
}
