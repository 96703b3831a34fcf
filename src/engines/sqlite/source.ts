import { randomUUID } from 'node:crypto'
import type { Sequelize, Transaction } from 'sequelize'
import type { RawConnection } from '../../sequelize/internals.js'
import type { OrmInterceptor, OrmStatement } from '../../sequelize/orm-statements.js'
import {
  acquireTimeout,
  labelConnection,
  openSqliteHandle,
  returnConnection,
} from '../../sequelize/pool.js'
import { isInMemory } from '../../sequelize/settings.js'
import { fieldsOf, onFailedEnding } from '../../sequelize/transactions.js'
import type { Unlock } from '../../util/lock.js'
import type { Row } from '../../util/objects.js'
import { fromCallback, ignore } from '../../util/promises.js'
import { BorrowedConnection, isRead } from '../borrowed-connection.js'
import { connectionState } from '../connection-state.js'
import type { ConnectionSource, Purpose } from '../engine.js'
import { execute, openStatementsOf, stateOfHandle, type SqliteHandle } from './handle.js'
import { SharedHandle } from './shared-handle.js'
import { WriterQueue } from './writer-queue.js'

const BUSY_HANDLE =
  'No connection became free: SQLite has one, and a transaction or db.connection() holds it. ' +
  'Inside one, run queries on it: use trx, withTransaction(db, transaction) or { transaction }.'

/** What Sequelize sends in a transaction that takes no write lock. */
const READS = /^\s*(select|pragma|savepoint|rollback)\b/i

const IS_WAL = `select 1 from pragma_journal_mode where journal_mode = 'wal'`
const SUITS_OWN_HANDLE = `${IS_WAL}
  and not exists (select 1 from sqlite_temp_master)
  and not exists (select 1 from pragma_database_list where name not in ('main', 'temp'))`

/**
 * Stands in for the pool that Sequelize does not have on SQLite. The shared handle acts as a pool
 * of one. On a file each transaction has its own handle, and they start in turn.
 */
export class SqliteSource implements ConnectionSource {
  readonly #sequelize: Sequelize
  readonly #inMemory: boolean
  readonly #sharedHandle: SharedHandle
  readonly #writers = new WriterQueue(() => this.#holds(IS_WAL).catch(() => false))
  readonly #ormTransactions = new WeakMap<Transaction, Unlock | 'never began'>()
  #shared: RawConnection | undefined
  #opening: Promise<RawConnection> | undefined

  constructor(sequelize: Sequelize) {
    const timeout = acquireTimeout(sequelize, BUSY_HANDLE)
    this.#sequelize = sequelize
    this.#inMemory = isInMemory(sequelize)
    this.#sharedHandle = new SharedHandle(timeout, this.#inMemory ? undefined : this.#writers)
  }

  async borrow(purpose: Purpose): Promise<BorrowedConnection> {
    if (purpose === 'transaction' && !this.#inMemory) return await this.#borrowOwnHandle()
    this.#opening ??= this.#open('default').finally(() => (this.#opening = undefined))
    return this.#sharedHandle.lend((this.#shared = await this.#opening))
  }

  isHeldUpByStream(): boolean {
    return !!this.#shared && openStatementsOf(this.#shared as SqliteHandle).cursors.size > 0
  }

  /**
   * Under WAL, an open select pins its handle to a snapshot, and everyone on the shared handle would
   * read old rows. Another handle would not see temporary tables or attached files, though.
   */
  async borrowForStream(): Promise<BorrowedConnection | undefined> {
    if (this.#inMemory || !(await this.#holds(SUITS_OWN_HANDLE))) return undefined
    const raw = await this.#open(randomUUID())
    return new BorrowedConnection(raw, { giveBack: () => returnConnection(this.#sequelize, raw) })
  }

  readonly orderOrm: OrmInterceptor = (statement, run) => {
    if (!statement.transaction) return this.#sharedHandle.runLoose(run)
    if (statement.boundary === 'begin') return this.#begin(statement, statement.transaction, run)
    if (statement.boundary) return this.#finish(statement.transaction, run)
    const turn = READS.test(statement.sql) ? undefined : this.beforeWrite(statement.raw)
    return turn ? turn.then(run) : run()
  }

  beforeWrite(raw: RawConnection): Promise<void> | undefined {
    return stateOfHandle(raw).ticket?.beforeWrite()
  }

  async #holds(condition: string): Promise<boolean> {
    const handle = (await this.borrow('statement')).raw as SqliteHandle
    // Without the lock, it could get the interrupt that is meant for another statement.
    const unlock = await connectionState(handle).lock.acquire()
    const rows = await fromCallback<Row[]>((done) => handle.all(condition, [], done)).finally(
      unlock,
    )
    return rows.length > 0
  }

  async #open(name: string): Promise<RawConnection> {
    const raw = await openSqliteHandle(this.#sequelize, name)
    if (!stateOfHandle(raw).isReady) {
      // Sequelize does not wait for its `foreign_keys` pragma, which does nothing after a begin.
      await new Promise<void>((resolve) => (raw as SqliteHandle).wait(resolve))
      stateOfHandle(raw).isReady = true
    }
    return raw
  }

  async #borrowOwnHandle(): Promise<BorrowedConnection> {
    // The turn comes first, so that a thousand waiting transactions do not hold a thousand files.
    let firstTurn: Unlock | undefined = await this.#writers.acquireAsWriter()
    const raw = await this.#open(randomUUID()).catch((error: unknown) => {
      firstTurn?.()
      throw error
    })
    return new BorrowedConnection(raw, {
      lockFor: async (access) => {
        const turn = firstTurn
        firstTurn = undefined
        if (turn && access === 'read-only transaction') return this.#writers.readerIn(turn).unlock
        if (turn) return turn
        return isRead(access) ? ignore : await this.#writers.acquireAsWriter()
      },
      giveBack: () => {
        firstTurn?.()
        returnConnection(this.#sequelize, raw)
      },
    })
  }

  async #begin(
    { raw, sql }: OrmStatement,
    transaction: Transaction,
    run: () => Promise<unknown>,
  ): Promise<unknown> {
    this.#ormTransactions.set(transaction, 'never began')
    const unlock = await this.#turnFor(raw, sql)
    try {
      const result = await run()
      this.#ormTransactions.set(transaction, unlock)
      // A refused commit leaves the transaction open, and on SQLite Sequelize closes nothing after it.
      onFailedEnding(transaction, async () => {
        await execute(raw as SqliteHandle, 'rollback').catch(ignore)
        returnConnection(this.#sequelize, raw)
        unlock()
      })
      // In memory, the transaction before this one has wiped the label that its clean-up needs.
      labelConnection(raw, fieldsOf(transaction).id)
      return result
    } catch (error) {
      unlock()
      throw error
    }
  }

  async #turnFor(raw: RawConnection, begin: string): Promise<Unlock> {
    if (this.#inMemory) return await this.#sharedHandle.lock.acquire()
    if (!begin.includes('DEFERRED')) return await this.#writers.acquireAsWriter()
    const ticket = await this.#writers.acquireAsReader()
    stateOfHandle(raw).ticket = ticket
    return ticket.unlock
  }

  async #finish(transaction: Transaction, run: () => Promise<unknown>): Promise<unknown> {
    const unlock = this.#ormTransactions.get(transaction)
    // Sequelize follows a failed begin with a rollback, which would undo someone else's transaction.
    if (unlock === 'never began') return undefined
    const result = await run()
    unlock?.()
    return result
  }
}
