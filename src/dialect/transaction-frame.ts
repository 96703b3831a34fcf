import { validateTransactionSettings, type IsolationLevel, type TransactionSettings } from 'kysely'
import type { Transaction } from 'sequelize'
import type { Access, BorrowedConnection } from '../engines/borrowed-connection.js'
import type { Command, TransactionPlan } from '../engines/engine.js'
import { driverErrorOf } from '../sequelize/errors.js'
import { labelConnection, labelOf } from '../sequelize/pool.js'
import { defaultIsolationLevel } from '../sequelize/settings.js'
import { adoptTransaction, afterCommitHooks, fieldsOf } from '../sequelize/transactions.js'
import type { Unlock } from '../util/lock.js'
import { ignore } from '../util/promises.js'
import { abortedError } from './aborted.js'
import type { BridgeConnection } from './connection.js'
import type { Target } from './execution.js'
import { assertNotEndedByServer, assertOpen, HALF_DONE, share } from './shared-transaction.js'

/** A transaction that Kysely opened: a whole one, or a savepoint in a shared one. */
export interface Frame {
  readonly transaction: Transaction
  /** The `transaction` option under which it was opened. */
  readonly chosen: Transaction | null | undefined
  /** Whether a failed commit found that an earlier error had doomed the transaction. */
  readonly wasAborted: boolean
  /** After a failure the frame stays, refusing statements, until Kysely rolls it back. */
  commit(): Promise<void>
  rollback(): Promise<void>
}

export interface CommandTarget extends Target {
  readonly isBoundary?: boolean
  readonly assertWanted: () => void
}

/** A whole transaction, on a connection that Kysely has borrowed. */
export class TransactionFrame implements Frame {
  readonly transaction: Transaction
  readonly chosen: Transaction | null | undefined
  wasAborted = false

  readonly #connection: BridgeConnection
  readonly #lease: BorrowedConnection
  readonly #plan: TransactionPlan
  readonly #keepsSession: boolean
  readonly #label: string | undefined
  #unlock: Unlock | undefined

  static async begin(
    connection: BridgeConnection,
    { accessMode, isolationLevel }: TransactionSettings,
  ): Promise<void> {
    const keepsSession = connection.mayBePinned || connection.hasLease
    const lease = await connection.lease(keepsSession ? 'statement' : 'transaction')
    isolationLevel ??= defaultIsolationLevel(connection.config.sequelize) as IsolationLevel
    // The instance's default has not been through Kysely's check, and goes into the SQL.
    validateTransactionSettings({ isolationLevel })
    const frame = new TransactionFrame(
      connection,
      lease,
      { accessMode, isolationLevel },
      keepsSession,
    )
    await frame.#begin(accessMode === 'read only' ? 'read-only transaction' : 'transaction')
    connection.pushFrame(frame, keepsSession)
  }

  private constructor(
    connection: BridgeConnection,
    lease: BorrowedConnection,
    settings: TransactionSettings,
    keepsSession: boolean,
  ) {
    const { raw } = lease
    this.#connection = connection
    this.#lease = lease
    this.#plan = connection.engine.transactions.plan(raw, settings)
    this.#keepsSession = keepsSession
    this.#label = labelOf(raw)
    this.chosen = connection.options.transaction
    this.transaction = adoptTransaction(connection.config.sequelize, raw, {
      isolationLevel: settings.isolationLevel?.toUpperCase(),
    })
    share(this.transaction).isOwnedByKysely = true
  }

  async commit(): Promise<void> {
    const { transaction } = this
    try {
      assertOpen(transaction)
      if (share(transaction).savepoints.length > 0) throw new Error(HALF_DONE)
      fieldsOf(transaction).finished = 'commit'
      const { rows } = await this.#send(this.#plan.commit, () =>
        assertNotEndedByServer(transaction),
      )
      this.wasAborted = Boolean(rows[0]?.rolledBack)
      if (this.wasAborted) throw abortedError()
    } catch (error) {
      this.wasAborted ||= share(transaction).endedBy !== undefined
      // The holder of a controlled transaction may never call rollback.
      await this.#undo()
      if (!this.#keepsSession) this.#connection.endLease()
      throw error
    }
    await this.#finish()
    this.#connection.popFrame()
    await this.#runAfterCommitHooks()
  }

  async rollback(): Promise<void> {
    await this.#undo()
    this.#connection.popFrame()
  }

  async #begin(access: Access): Promise<void> {
    this.#unlock = (await this.#lease.lockFor?.(access)) ?? ignore
    let sent = 0
    try {
      for (const command of this.#plan.begin) {
        await this.#send(command)
        sent++
      }
    } catch (error) {
      fieldsOf(this.transaction).finished = 'rollback'
      // A log or a hook can throw after the statement has run.
      if (driverErrorOf(error) === error) await this.#sendOrBreak(this.#plan.rollback)
      // A mode that was set for this transaction would pass to the connection's next one.
      if (sent > 0 && !this.#plan.restore) this.#lease.brokenBy ??= error as Error
      await this.#finish()
      throw error
    }
  }

  /** Never throws: a connection that cannot roll back is destroyed, which does the same. */
  async #undo(): Promise<void> {
    if (!this.#unlock) return
    fieldsOf(this.transaction).finished = 'rollback'
    await this.#sendOrBreak(this.#plan.rollback)
    await this.#finish()
  }

  async #finish(): Promise<void> {
    if (this.#plan.restore) await this.#sendOrBreak(this.#plan.restore)
    // An ORM savepoint leaves its own label behind.
    labelConnection(this.#lease.raw, this.#label)
    this.#unlock?.()
    this.#unlock = undefined
  }

  async #runAfterCommitHooks(): Promise<void> {
    const hooks = afterCommitHooks(this.transaction)
    // A hook may need the pool's only connection.
    if (hooks.length > 0 && !this.#keepsSession) this.#connection.endLease()
    for (const hook of hooks) await hook.call(this.transaction, this.transaction)
  }

  async #sendOrBreak(command: Command): Promise<void> {
    if (this.#lease.brokenBy) return
    await this.#send(command).catch((error: Error) => (this.#lease.brokenBy ??= error))
  }

  #send(command: Command, assertWanted = ignore): ReturnType<BridgeConnection['send']> {
    const lease = this.#lease
    const { transaction } = this
    const target = { raw: lease.raw, lease, transaction, isBoundary: true, assertWanted }
    return this.#connection.send(command, target)
  }
}
