import { CompiledQuery, type DatabaseConnection, type QueryResult } from 'kysely'
import type { Transaction } from 'sequelize'
import type { BorrowedConnection } from '../engines/borrowed-connection.js'
import type { Command, Engine, Purpose, Statement } from '../engines/engine.js'
import { isPlainSelect, isSelect } from '../engines/sql-text.js'
import { backOff, retryOptionsOf, withinTimeout } from '../sequelize/retry.js'
import { ormSearchPath } from '../sequelize/settings.js'
import { ambientTransaction } from '../sequelize/transactions.js'
import type { Row } from '../util/objects.js'
import { markAsAborted, sessionTransactions } from './aborted.js'
import { decoderOf } from './annotations.js'
import type { KyselySequelizeDialectConfig } from './config.js'
import { Execution, type Target } from './execution.js'
import type { RunOptions } from './options.js'
import { streamRows } from './row-stream.js'
import { noteStatement } from './savepoint-frame.js'
import { assertOpen, connectionOf, isOpen, share } from './shared-transaction.js'
import type { CommandTarget, Frame } from './transaction-frame.js'

interface Abortable {
  readonly signal?: AbortSignal | undefined
}

const commands = new WeakMap<CompiledQuery, { command: Command; target: CommandTarget }>()

/**
 * What Kysely holds for a statement, a transaction or a `db.connection()`. It borrows from the pool
 * only at its first statement, because the statement decides where it runs: in a shared
 * transaction, on a replica or on the writer.
 */
export class BridgeConnection implements DatabaseConnection {
  readonly config: KyselySequelizeDialectConfig
  readonly engine: Engine
  /** The transactions that Kysely has opened here, outermost first. */
  readonly frames: Frame[] = []
  options: RunOptions = {}
  /** Whether its holder may count on one session across several statements or transactions. */
  isPinned = false
  /** The weaker sign that a plain Kysely gives, which a single statement can give too. */
  mayBePinned = false

  readonly #ambient: Transaction | undefined
  #lease: BorrowedConnection | undefined
  #execution: Execution | undefined
  #isReleased = false
  #mayInterrupt = false

  constructor(config: KyselySequelizeDialectConfig, engine: Engine) {
    this.config = config
    this.engine = engine
    this.#ambient = ambientTransaction(config.sequelize)
  }

  /** The transaction that the next statement would run in. */
  get transaction(): Transaction | undefined {
    const chosen = this.options.transaction
    const frame = this.frames.at(-1)
    if (!frame) return chosen === undefined ? this.#ambient : (chosen ?? undefined)
    if (chosen === frame.chosen || this.frames.some((open) => open.transaction === chosen)) {
      return frame.transaction
    }
    throw new Error(
      'A Kysely transaction cannot run a query outside itself. ' +
        'Call withTransaction() on the Kysely instance, not on the transaction.',
    )
  }

  pushFrame(frame: Frame, isInSession: boolean): void {
    this.frames.push(frame)
    if (isInSession) sessionTransactions.add(frame)
  }

  popFrame(): void {
    sessionTransactions.delete(this.frames.pop()!)
  }

  get hasLease(): boolean {
    return this.#lease !== undefined
  }

  async lease(purpose: Purpose): Promise<BorrowedConnection> {
    return (this.#lease ??= await this.#borrow(purpose))
  }

  endLease(): void {
    this.#lease?.giveBack()
    this.#lease = undefined
  }

  release(): void {
    this.#isReleased = true
    this.endLease()
  }

  /** Goes through `executeQuery`, which is where Kysely attaches its log. */
  send(command: Command, target: CommandTarget): Promise<QueryResult<Row>> {
    const compiled = CompiledQuery.raw(command.sql)
    commands.set(compiled, { command, target })
    return command.quiet ? this.#execute(compiled, undefined) : this.executeQuery(compiled)
  }

  executeQuery<R>(compiled: CompiledQuery, options?: Abortable): Promise<QueryResult<R>> {
    return this.#execute(compiled, options?.signal) as Promise<QueryResult<R>>
  }

  async *streamQuery<R>(
    compiled: CompiledQuery,
    chunkSize: number,
    options?: Abortable,
  ): AsyncIterableIterator<QueryResult<R>> {
    if (!Number.isInteger(chunkSize) || chunkSize <= 0) {
      throw new RangeError(`chunkSize must be a positive integer, but it is ${chunkSize}.`)
    }
    const decode = decoderOf(compiled)
    const isLoose = !this.transaction && !this.isPinned && !this.hasLease && isSelect(compiled)
    const loan = isLoose ? await this.engine.source.borrowForStream?.() : undefined
    const execution = await this.#prepare(
      compiled,
      () => options?.signal?.throwIfAborted(),
      options?.signal,
      loan,
    )
    const { lease } = execution.plan
    try {
      for await (const rows of streamRows(execution, chunkSize, options?.signal)) {
        decode?.(rows)
        yield { rows: rows as R[] }
      }
    } catch (error) {
      throw this.#reported(execution, error)
    } finally {
      this.#settle(lease)
    }
  }

  /** Kysely calls this before a statement that it may cancel. The server is asked later, when it runs. */
  async collectSessionInfo(): Promise<void> {
    this.#mayInterrupt = true
  }

  async cancelQuery(): Promise<void> {
    await this.#execution?.interrupt('cancel')
  }

  async killSession(): Promise<void> {
    await this.#execution?.interrupt('kill')
  }

  async #execute(compiled: CompiledQuery, signal?: AbortSignal): Promise<QueryResult<Row>> {
    const control = compiled.query.kind === 'RawNode' ? commands.get(compiled) : undefined
    if (control) return await this.#executeCommand(compiled, control.command, control.target)
    const retry = retryOptionsOf(this.config.sequelize)
    const keepsSession = this.isPinned || this.hasLease
    for (let attempt = 1; ; attempt++) {
      let isExpired = false
      this.#execution = undefined
      const running = this.#attempt(compiled, signal, () => {
        signal?.throwIfAborted()
        if (isExpired) throw new Error('The query timed out before it started.')
      })
      let result: QueryResult<Row>
      try {
        result = await (retry.timeout
          ? withinTimeout(running, retry.timeout, () => (isExpired = true))
          : running)
      } catch (error) {
        const isFinal = isExpired || signal?.aborted || !this.#canRunAgain(keepsSession)
        if (isFinal || !(await backOff(retry, error, attempt))) throw error
        if (this.#lease?.brokenBy) this.endLease()
        continue
      }
      // Outside the retry: the statement has run, whether or not its rows can be read.
      decoderOf(compiled)?.(result.rows)
      return result
    }
  }

  async #attempt(
    compiled: CompiledQuery,
    signal: AbortSignal | undefined,
    assertWanted: () => void,
  ): Promise<QueryResult<Row>> {
    const execution = (this.#execution = await this.#prepare(compiled, assertWanted, signal))
    const { lease } = execution.plan
    try {
      return await execution.run()
    } catch (error) {
      throw this.#reported(execution, error)
    } finally {
      this.#settle(lease)
    }
  }

  get #searchPath(): string | undefined {
    return this.options.searchPath ?? ormSearchPath(this.config.sequelize)
  }

  #canRunAgain(keepsSession: boolean): boolean {
    const execution = this.#execution
    if (!execution) return true
    const { transaction } = execution.plan
    if (transaction) return isOpen(transaction) && execution.damage === 'none'
    return !(keepsSession && this.#lease?.brokenBy)
  }

  async #prepare(
    compiled: CompiledQuery,
    assertWanted: () => void,
    signal: AbortSignal | undefined,
    passing?: BorrowedConnection,
  ): Promise<Execution> {
    const { transaction, config } = this
    const statement: Statement = {
      compiled,
      inTransaction: transaction !== undefined,
      searchPath: this.#searchPath,
      prepare: config.prepare,
      cursorClass: config.cursor,
      isInterruptible: signal && this.#mayInterrupt,
      needsSession: this.isPinned || this.hasLease || (this.mayBePinned && !signal),
    }
    if (transaction) {
      const raw = connectionOf(transaction)
      share(transaction)
      const lease = this.#lease?.raw === raw && this.frames[0] ? this.#lease : undefined
      return this.#executionOf(statement, { raw, lease, transaction }, () => {
        assertWanted()
        assertOpen(transaction)
        noteStatement(transaction, compiled)
      })
    }
    if (this.#readsReplica(compiled)) passing ??= await this.#borrow('replica')
    const lease = passing ?? (this.#lease ??= await this.#borrow('statement'))
    return this.#executionOf(statement, { raw: lease.raw, lease }, assertWanted)
  }

  /** Only a lock that SQLite could not get is worth another try: that leaves everything as it was. */
  async #executeCommand(
    compiled: CompiledQuery,
    command: Command,
    target: CommandTarget,
  ): Promise<QueryResult<Row>> {
    const statement = { compiled, inTransaction: true, searchPath: this.#searchPath }
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#executionOf(statement, target, target.assertWanted, command).run()
      } catch (error) {
        const isLocked = (error as Error).name === 'SequelizeTimeoutError'
        const retry = retryOptionsOf(this.config.sequelize)
        if (!isLocked || !(await backOff(retry, error, attempt))) throw error
      }
    }
  }

  #executionOf(
    statement: Statement,
    { raw, lease, transaction, isBoundary }: Target & { readonly isBoundary?: boolean },
    assertWanted: () => void,
    command?: Command,
  ): Execution {
    return new Execution({
      sequelize: this.config.sequelize,
      engine: this.engine,
      logging: this.options.logging,
      statement,
      command,
      raw,
      lease,
      transaction,
      isBoundary,
      assertWanted,
    })
  }

  #readsReplica(compiled: CompiledQuery): boolean {
    return (
      this.options.useMaster === false && !this.isPinned && !this.#lease && isPlainSelect(compiled)
    )
  }

  /** Of Kysely's own dialects, only SQLite's marks the error with which a transaction ended. */
  #reported({ damage }: Execution, error: unknown): unknown {
    if (damage === 'transaction' && this.engine.name === 'sqlite') markAsAborted(error)
    return error
  }

  #settle(lease: BorrowedConnection | undefined): void {
    // A replica is borrowed for one statement, so that no later write can land on it.
    if (lease !== this.#lease) lease?.giveBack()
    else if (lease?.isGivenBack) this.#lease = undefined
  }

  async #borrow(purpose: Purpose): Promise<BorrowedConnection> {
    const lease = await this.engine.source.borrow(purpose)
    if (!this.#isReleased) return lease
    lease.giveBack()
    throw new Error('This connection has gone back to the pool.')
  }
}
