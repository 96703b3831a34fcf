import {
  validateTransactionSettings,
  type IsolationLevel,
  type QueryResult,
  type TransactionSettings,
} from 'kysely'
import type { Transaction } from 'sequelize'
import type { Access, BorrowedConnection } from '../../engines/borrowed-connection.js'
import type { Command, TransactionCommands } from '../../engines/engine.js'
import { driverErrorOf } from '../../sequelize/errors.js'
import { labelConnection, labelOf } from '../../sequelize/pool.js'
import { isReported } from '../../sequelize/query-report.js'
import { defaultIsolationLevel } from '../../sequelize/settings.js'
import { adoptTransaction, afterCommitHooks, fieldsOf } from '../../sequelize/transactions.js'
import type { Unlock } from '../../util/lock.js'
import type { Row } from '../../util/objects.js'
import { ignore } from '../../util/promises.js'
import { abortedError } from './aborted.js'
import type { LazyConnection, OpenTransaction } from './lazy-connection.js'
import { assertNotEndedByServer, assertOpen, HALF_DONE, share } from './state.js'

/** A whole transaction, on a connection that Kysely has borrowed. */
export class WholeTransaction implements OpenTransaction {
  readonly chosen: Transaction | null | undefined
  wasAborted = false

  readonly #connection: LazyConnection
  readonly #borrowed: BorrowedConnection
  readonly #commands: TransactionCommands
  readonly #keepsSession: boolean
  readonly #label: string | undefined
  readonly #isolationLevel: string | undefined
  #transaction: Transaction | undefined
  #unlock: Unlock | undefined

  static async begin(
    connection: LazyConnection,
    { accessMode, isolationLevel }: TransactionSettings,
  ): Promise<void> {
    const keepsSession = connection.mayBePinned || connection.borrowed !== undefined
    await connection.keep(keepsSession ? 'statement' : 'transaction')
    isolationLevel ??= defaultIsolationLevel(connection.config.sequelize) as IsolationLevel
    // The level goes into SQL text, and Kysely has not checked one that came from Sequelize.
    validateTransactionSettings({ isolationLevel })
    const open = new WholeTransaction(connection, { accessMode, isolationLevel }, keepsSession)
    await open.#begin(accessMode === 'read only' ? 'read-only transaction' : 'transaction')
    connection.pushTransaction(open, keepsSession)
  }

  private constructor(
    connection: LazyConnection,
    settings: TransactionSettings,
    keepsSession: boolean,
  ) {
    const { raw } = (this.#borrowed = connection.borrowed!)
    this.#connection = connection
    this.#commands = connection.engine.transactions.commands(raw, settings)
    this.#keepsSession = keepsSession
    this.#label = labelOf(raw)
    this.chosen = connection.options.transaction
    this.#isolationLevel = settings.isolationLevel?.toUpperCase()
  }

  /** `#begin` has made it before anyone else can ask. */
  get transaction(): Transaction {
    return this.#transaction!
  }

  #adopt(): Transaction {
    const { sequelize } = this.#connection.config
    const isolationLevel = this.#isolationLevel
    const transaction = adoptTransaction(sequelize, this.#borrowed.raw, { isolationLevel })
    share(transaction).isOwnedByKysely = true
    return transaction
  }

  async commit(): Promise<void> {
    const { transaction } = this
    try {
      assertOpen(transaction)
      if (share(transaction).savepoints.length > 0) throw new Error(HALF_DONE)
      fieldsOf(transaction).finished = 'commit'
      const { rows } = await this.#send(this.#commands.commit, () =>
        assertNotEndedByServer(transaction),
      )
      this.wasAborted = Boolean(rows[0]?.rolledBack)
      if (this.wasAborted) throw abortedError()
    } catch (error) {
      this.wasAborted ||= share(transaction).endedBy !== undefined
      // After `db.startTransaction()`, the app may never call rollback, so it is done here.
      await this.#undo()
      if (!this.#keepsSession) this.#connection.giveBack()
      throw error
    }
    await this.#finish()
    this.#connection.popTransaction()
    await this.#runAfterCommitHooks()
  }

  async rollback(): Promise<void> {
    await this.#undo()
    this.#connection.popTransaction()
  }

  async #begin(access: Access): Promise<void> {
    const { config, options } = this.#connection
    // Sequelize's `Transaction` is slow to make, so that is done while the server answers `begin`.
    // Only Sequelize's log and hooks need it sooner.
    if (isReported(config.sequelize, options.logging)) this.#transaction = this.#adopt()
    const { lockFor } = this.#borrowed
    this.#unlock = lockFor ? await lockFor(access) : ignore
    let sent = 0
    try {
      for (const command of this.#commands.begin) {
        const sending = this.#send(command)
        try {
          this.#transaction ??= this.#adopt()
        } finally {
          await sending
          sent++
        }
      }
    } catch (error) {
      if (this.#transaction) fieldsOf(this.#transaction).finished = 'rollback'
      // An error from a log or a hook, and not from the driver, can follow a `begin` that worked.
      if (driverErrorOf(error) === error) await this.#sendOrBreak(this.#commands.rollback)
      // An isolation level or access mode that was sent already would pass to the next borrower.
      if (sent > 0 && !this.#commands.restore) this.#borrowed.brokenBy ??= error as Error
      await this.#finish()
      throw error
    }
  }

  /** Never throws: a connection that cannot roll back is destroyed, which does the same. */
  async #undo(): Promise<void> {
    if (!this.#unlock) return
    fieldsOf(this.transaction).finished = 'rollback'
    await this.#sendOrBreak(this.#commands.rollback)
    await this.#finish()
  }

  async #finish(): Promise<void> {
    if (this.#commands.restore) await this.#sendOrBreak(this.#commands.restore)
    // A nested Sequelize transaction overwrites the connection's label and does not put it back.
    labelConnection(this.#borrowed.raw, this.#label)
    this.#unlock?.()
    this.#unlock = undefined
  }

  async #runAfterCommitHooks(): Promise<void> {
    const hooks = afterCommitHooks(this.transaction)
    // The connection goes back first, since a hook may run a query on a pool of one.
    if (hooks.length > 0 && !this.#keepsSession) this.#connection.giveBack()
    for (const hook of hooks) await hook.call(this.transaction, this.transaction)
  }

  async #sendOrBreak(command: Command): Promise<void> {
    if (this.#borrowed.brokenBy) return
    await this.#send(command).catch((error: Error) => (this.#borrowed.brokenBy ??= error))
  }

  #send(command: Command, assertWanted = ignore): Promise<QueryResult<Row>> {
    const borrowed = this.#borrowed
    const transaction = this.#transaction
    const target = { raw: borrowed.raw, borrowed, transaction, isBoundary: true, assertWanted }
    return this.#connection.send(command, target)
  }
}
