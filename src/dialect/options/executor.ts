import {
  createQueryId,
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
import { Lock } from '../../util/lock.js'
import type { Row } from '../../util/objects.js'
import { isPluginOf, tableAfter } from '../../util/plugins.js'
import { bridgedAdapter, bridgeOf, type Bridge } from './bridge.js'
import { withCompileOptions, withRootOptions } from './channel.js'
import type { CompileOptions, ConnectionWithOptions, RunOptions } from './options.js'

type Consumer<T> = (connection: DatabaseConnection) => Promise<T>
type CallOptions = Parameters<QueryExecutor['executeQuery']>[1]

export interface ExecutorOptions {
  readonly run?: RunOptions | undefined
  /** Undefined on the plain dialect, whose compiler would not read them. */
  readonly compile?: CompileOptions | undefined
}

/** Tells this executor from Kysely's own. `instanceof` would miss one from another copy of the package. */
const IS_OURS = Symbol.for('kysely-sequelize-bridge.executor')

/**
 * Adds options to another executor, whose plugins, log and connections it keeps. Unlike a plugin,
 * it also covers compiled queries, `withoutPlugins()` and transactions.
 */
export class OptionsExecutor implements QueryExecutor {
  readonly [IS_OURS] = true
  readonly inner: QueryExecutor
  readonly options: ExecutorOptions

  readonly #compileOptions: CompileOptions | undefined
  #adapter: DialectAdapter | undefined
  #forStatements: QueryExecutor | undefined

  constructor(executor: QueryExecutor, { run, compile }: ExecutorOptions) {
    const base = OptionsExecutor.is(executor) ? executor : undefined
    this.inner = base?.inner ?? executor
    compile = merge(base?.options.compile, compile)
    this.options = { run: merge(base?.options.run, run), compile }
    this.#compileOptions = compile && Object.keys(compile).length > 0 ? compile : undefined
  }

  static is(executor: QueryExecutor): executor is OptionsExecutor {
    return IS_OURS in executor
  }

  get adapter(): DialectAdapter {
    if (!this.#compileOptions) return this.inner.adapter
    const bridge = this.#bridge
    const compileOptions = merge(bridge.compileOptions, this.#compileOptions)
    return (this.#adapter ??= bridgedAdapter(this.inner.adapter, { ...bridge, compileOptions }))
  }

  get #bridge(): Bridge {
    return bridgeOf({ getExecutor: () => this.inner }, 'withOptions')
  }

  get plugins(): readonly KyselyPlugin[] {
    return this.inner.plugins
  }

  transformQuery<T extends RootOperationNode>(node: T, queryId: QueryId): T {
    const transformed = this.inner.transformQuery(node, queryId)
    const options = this.#compileOptions
    return options ? withCompileOptions(transformed, options) : transformed
  }

  compileQuery<R>(node: RootOperationNode, queryId: QueryId): CompiledQuery<R> {
    const options = this.#compileOptions
    return this.inner.compileQuery(options ? withRootOptions(node, options) : node, queryId)
  }

  /** Kysely calls this for a transaction or `db.connection()`, never for a lone statement. */
  provideConnection<T>(consumer: Consumer<T>, options?: CallOptions): Promise<T> {
    return this.#provide(consumer, options, true)
  }

  async executeQuery<R>(
    compiled: CompiledQuery<R>,
    options?: CallOptions,
  ): Promise<QueryResult<R>> {
    return await this.#statementsFor(compiled).executeQuery(compiled, options)
  }

  stream<R>(
    compiled: CompiledQuery<R>,
    chunkSize: number,
    options?: CallOptions,
  ): AsyncIterableIterator<QueryResult<R>> {
    return this.#statementsFor(compiled).stream(compiled, chunkSize, options)
  }

  /** For a transaction or `db.connection()`, whose connection already has the run options. */
  withConnectionProvider(provider: ConnectionProvider): QueryExecutor {
    const inner = this.inner.withConnectionProvider(inTurn(provider))
    return this.options.compile
      ? new OptionsExecutor(inner, { compile: this.options.compile })
      : inner
  }

  withPlugin(plugin: KyselyPlugin): QueryExecutor {
    this.#bridge.config.vetPlugin?.(plugin, this.#compileOptions)
    return new OptionsExecutor(this.inner.withPlugin(plugin), this.#optionsWith(plugin))
  }

  withPlugins(plugins: readonly KyselyPlugin[]): QueryExecutor {
    return plugins.reduce<QueryExecutor>((executor, plugin) => executor.withPlugin(plugin), this)
  }

  withPluginAtFront(plugin: KyselyPlugin): QueryExecutor {
    return new OptionsExecutor(
      this.inner.withPluginAtFront(plugin),
      this.#optionsWith(plugin, true),
    )
  }

  withoutPlugins(): QueryExecutor {
    const { run, compile } = this.options
    const kept = compile?.schema ? { ...compile, schema: undefined } : compile
    return new OptionsExecutor(this.inner.withoutPlugins(), { run, compile: kept })
  }

  /** Notes the schema of `withSchema()`, so that `tenant.pet` still counts as the model `pet`. */
  #optionsWith(plugin: KyselyPlugin, runsFirst = false): ExecutorOptions {
    const { run, compile } = this.options
    if (!compile || !isPluginOf(WithSchemaPlugin, plugin)) return this.options
    if (compile.schema && !runsFirst) return this.options
    return { run, compile: { ...compile, schema: tableAfter(plugin, 'table')?.schema?.name } }
  }

  #statementsFor(compiled: CompiledQuery): QueryExecutor {
    if (this.#compileOptions) this.#bridge.config.vetCompiled?.(compiled, this.#compileOptions)
    if (!this.options.run) return this.inner
    return (this.#forStatements ??= this.inner.withConnectionProvider({
      provideConnection: (consumer, options) => this.#provide(consumer, options, false),
    }))
  }

  #provide<T>(consumer: Consumer<T>, options: CallOptions, pins: boolean): Promise<T> {
    const { run } = this.options
    if (!run) return this.inner.provideConnection(consumer, options)
    // A provider lends its connection to one consumer at a time, so the options cannot mix.
    return this.inner.provideConnection(async (provided) => {
      const connection = provided as ConnectionWithOptions
      const outer = connection.options
      connection.options = { ...outer, ...run }
      connection.isPinned ||= pins
      try {
        return await consumer(connection)
      } finally {
        connection.options = outer
      }
    }, options)
  }
}

/** Kysely's own queue wakes all that wait whenever one ends, so thousands would take millions of steps. */
function inTurn(provider: ConnectionProvider): ConnectionProvider {
  const line = new Lock()
  return {
    async provideConnection(consumer, options) {
      // `runOptionsNow` needs an idle transaction to answer at once.
      const leave = line.isHeld ? await line.acquire() : line.acquireAtOnce()
      return await provider.provideConnection(consumer, options).finally(leave)
    },
  }
}

function merge<T extends object>(base: T | undefined, added: T | undefined): T | undefined {
  return base && added ? { ...base, ...added } : (added ?? base)
}

/** Compiles SQL that will be part of one of Sequelize's queries, so its rows get no decoder. */
export function compileForOrm(
  executor: QueryExecutor,
  node: RootOperationNode,
  outer: CompileOptions['outer'],
): CompiledQuery<Row> {
  const id = createQueryId()
  return executor.compileQuery(withRootOptions(executor.transformQuery(node, id), { outer }), id)
}
