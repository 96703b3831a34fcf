import type { CompiledQuery, QueryResult } from 'kysely'
import type { Transaction } from 'sequelize'
import type { BorrowedConnection } from '../../engines/borrowed-connection.js'
import type { Command, Engine, InterruptMode, Purpose } from '../../engines/engine.js'
import type { RawConnection } from '../../sequelize/internals.js'
import { ormSearchPath } from '../../sequelize/settings.js'
import { ambientTransaction } from '../../sequelize/transactions.js'
import type { Row } from '../../util/objects.js'
import type { KyselySequelizeDialectConfig } from '../options/config.js'
import type { RunOptions } from '../options/options.js'
import { sessionTransactions } from './aborted.js'

/** A `db.transaction()` that has begun: a whole transaction, or a savepoint in another. */
export interface OpenTransaction {
  readonly transaction: Transaction
  /** The `transaction` option under which it was opened. */
  readonly chosen: Transaction | null | undefined
  /** Whether its commit failed because an earlier error had already doomed it. */
  readonly wasAborted: boolean
  /** After a failed commit it stays on its connection, refusing statements, until the rollback. */
  commit(): Promise<void>
  rollback(): Promise<void>
}

/** Where a statement runs. It has both `borrowed` and `transaction` if Kysely began the transaction. */
export interface Target {
  readonly raw: RawConnection
  readonly borrowed?: BorrowedConnection | undefined
  readonly transaction?: Transaction | undefined
  /** Set for the begin and end of a whole transaction, whose failures the sender deals with. */
  readonly isBoundary?: boolean
  /** Throws if the statement must no longer start. It is asked again after every wait. */
  readonly assertWanted: () => void
}

/**
 * What Kysely holds for a statement, a transaction or a `db.connection()`. It borrows from the pool
 * only at its first statement, because the statement decides where it runs: in a Sequelize
 * transaction, on a replica or on the writer.
 */
export abstract class LazyConnection {
  readonly config: KyselySequelizeDialectConfig
  readonly engine: Engine
  /** Outermost first. */
  readonly openTransactions: OpenTransaction[] = []
  options: RunOptions = {}
  /** Set when a transaction or `db.connection()` holds it, and so needs one session throughout. */
  isPinned = false
  /** The options that Kysely gave to `acquireConnection`. */
  acquiredWith: object | undefined
  /** Set when a statement's abort signal is to cancel it on the server, or kill its session. */
  mayInterrupt = false
  /** Set while a stream runs statements between its chunks, which must not keep its loop waiting. */
  isBetweenChunks = false
  /** The statement that Kysely means when it asks for such a cancel. */
  running: { interrupt(mode: InterruptMode): Promise<void> } | undefined
  /** The connection that it keeps until Kysely releases it. */
  borrowed: BorrowedConnection | undefined

  readonly #ambient: Transaction | undefined
  #isReleased = false

  constructor(config: KyselySequelizeDialectConfig, engine: Engine) {
    this.config = config
    this.engine = engine
    this.#ambient = ambientTransaction(config.sequelize)
  }

  /** Kysely wraps this to add its log. */
  abstract executeQuery<R>(
    compiled: CompiledQuery,
    options?: { readonly signal?: AbortSignal | undefined },
  ): Promise<QueryResult<R>>

  /** Sends a statement that controls a transaction, such as `begin`. */
  abstract send(command: Command, target: Target): Promise<QueryResult<Row>>

  /** The transaction that the next statement would run in. */
  get transaction(): Transaction | undefined {
    const chosen = this.options.transaction
    const last = this.openTransactions.at(-1)
    if (!last) return chosen === undefined ? this.#ambient : (chosen ?? undefined)
    if (chosen === last.chosen || this.openTransactions.some((one) => one.transaction === chosen)) {
      return last.transaction
    }
    throw new Error(
      'A Kysely transaction cannot run a query outside itself. ' +
        'Call withTransaction() on the Kysely instance, not on the transaction.',
    )
  }

  get searchPath(): string | undefined {
    return this.options.searchPath ?? ormSearchPath(this.config.sequelize)
  }

  /**
   * Without `withOptions`, the only hint of a `db.connection()`: Kysely 0.29 acquires that with
   * options, and a transaction without. But one statement with an abort signal has options too.
   */
  get mayBePinned(): boolean {
    return this.acquiredWith !== undefined
  }

  /** Whether the next statement has to run in the same database session as those around it. */
  get keepsSession(): boolean {
    return this.isPinned || this.borrowed !== undefined
  }

  pushTransaction(open: OpenTransaction, isInSession: boolean): void {
    this.openTransactions.push(open)
    if (isInSession) sessionTransactions.add(open)
  }

  popTransaction(): void {
    sessionTransactions.delete(this.openTransactions.pop()!)
  }

  async borrow(purpose: Purpose): Promise<BorrowedConnection> {
    return this.#accept(await this.engine.source.borrow(purpose))
  }

  /** Borrows the connection that it keeps, unless it has one. */
  async keep(purpose: Purpose): Promise<BorrowedConnection> {
    const borrowed = this.borrowed ?? this.#accept(await this.engine.source.borrow(purpose))
    // A statement that has timed out may still have been borrowing. The first to arrive is kept.
    if (borrowed !== (this.borrowed ??= borrowed)) borrowed.giveBack()
    return this.borrowed
  }

  /** The next statement, if there is one, borrows anew. */
  giveBack(): void {
    this.borrowed?.giveBack()
    this.borrowed = undefined
  }

  release(): void {
    this.#isReleased = true
    this.giveBack()
  }

  /** Kysely may have released this while the pool kept it waiting. */
  #accept(borrowed: BorrowedConnection): BorrowedConnection {
    if (!this.#isReleased) return borrowed
    borrowed.giveBack()
    throw new Error('This connection has gone back to the pool.')
  }
}
