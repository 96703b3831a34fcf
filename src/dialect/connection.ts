import { CompiledQuery, type QueryResult } from 'kysely'
import type { Command } from '../engines/engine.js'
import { isPlainSelect } from '../engines/sql-text.js'
import { extended, type Row } from '../util/objects.js'
import { ignore } from '../util/promises.js'
import { endingOnAbort } from './execution/abortable-stream.js'
import { Attempt } from './execution/attempt.js'
import { execute, run } from './execution/execute.js'
import { loadingStream } from './execution/loading-stream.js'
import { retryWhileLocked } from './execution/retries.js'
import { stream } from './execution/stream.js'
import { planOf, withPlan } from './options/channel.js'
import type { ConnectionWithOptions } from './options/options.js'
import { LazyConnection, type Target } from './transactions/lazy-connection.js'

interface Abortable {
  readonly signal?: AbortSignal | undefined
}

/** Kysely's `DatabaseConnection`. `execution/execute.ts` shows what happens to a statement. */
export class BridgeConnection extends LazyConnection implements ConnectionWithOptions {
  override executeQuery<R>(compiled: CompiledQuery, options?: Abortable): Promise<QueryResult<R>> {
    return execute(this, compiled, options?.signal) as Promise<QueryResult<R>>
  }

  streamQuery<R>(
    compiled: CompiledQuery,
    chunkSize: number,
    options?: Abortable,
  ): AsyncIterableIterator<QueryResult<R>> {
    const open = planOf(compiled).load ? loadingStream : stream
    const signal = options?.signal
    const chunks = open(this, compiled, chunkSize, signal) as AsyncGenerator<QueryResult<R>>
    if (!signal) return chunks
    // Kysely acquires a lone stream's connection with that stream's own options.
    const onEnded = options === this.acquiredWith ? (): void => this.giveBack() : ignore
    return endingOnAbort(chunks, { signal, mayWrite: !isPlainSelect(compiled), onEnded })
  }

  override send(command: Command, target: Target): Promise<QueryResult<Row>> {
    const compiled = CompiledQuery.raw(command.sql)
    const statement = { compiled, inTransaction: true, searchPath: this.searchPath }
    const runOnce = (): Promise<QueryResult<Row>> =>
      run(new Attempt(this, statement, target, command))
    const instead = (): Promise<QueryResult<Row>> =>
      retryWhileLocked(this.config.sequelize, runOnce)
    // Kysely adds its log by wrapping `executeQuery`, and a command then has to pass through there.
    if (command.quiet || !Object.hasOwn(this, 'executeQuery')) return instead()
    const query = withPlan(compiled.query, { instead })
    return this.executeQuery(Object.freeze(extended(compiled, { query })))
  }

  /** Kysely calls this before a statement that it may cancel. The engine asks the server later. */
  async collectSessionInfo(): Promise<void> {
    this.mayInterrupt = true
  }

  async cancelQuery(): Promise<void> {
    await this.running?.interrupt('cancel')
  }

  async killSession(): Promise<void> {
    await this.running?.interrupt('kill')
  }
}
