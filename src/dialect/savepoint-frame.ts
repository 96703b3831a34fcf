import type { CompiledQuery, TransactionSettings } from 'kysely'
import type { Transaction } from 'sequelize'
import type { Command } from '../engines/engine.js'
import { IN_FAILED_TRANSACTION } from '../engines/postgres/client.js'
import { isSelect } from '../engines/sql-text.js'
import { driverErrorOf } from '../sequelize/errors.js'
import { acquireTimeout } from '../sequelize/pool.js'
import { adoptTransaction, afterCommitHooks, fieldsOf, rootOf } from '../sequelize/transactions.js'
import { Lock, type Unlock } from '../util/lock.js'
import type { BridgeConnection } from './connection.js'
import { assertOpen, connectionOf, isOpen, markEndedBy, share } from './shared-transaction.js'
import type { Frame } from './transaction-frame.js'

const STILL_OPEN =
  'Timed out waiting for another savepoint of this transaction to end. ' +
  'Savepoints on one connection nest; they cannot run side by side.'

/** Records a write that one savepoint makes while a later one is open, and could undo. */
export function noteStatement(transaction: Transaction, compiled: CompiledQuery): void {
  const open = fieldsOf(transaction).parent && share(transaction).savepoints
  const index = open?.findIndex((frame) => frame.transaction === transaction) ?? -1
  if (!open || index < 0 || isSelect(compiled)) return
  for (const later of open.slice(index + 1)) later.guests.add(open[index]!)
}

export async function sendInTransaction(
  connection: BridgeConnection,
  transaction: Transaction,
  command: Command | undefined,
): Promise<void> {
  const raw = connectionOf(transaction)
  const assertWanted = (): void => assertOpen(transaction)
  if (command) await connection.send(command, { raw, transaction, assertWanted })
}

/** `db.transaction()` inside a transaction that someone else owns. */
export class SavepointFrame implements Frame {
  readonly transaction: Transaction
  readonly chosen: Transaction | null | undefined
  /** Earlier savepoints whose writes lie inside this one. */
  readonly guests = new Set<SavepointFrame>()
  readonly isExclusive: boolean
  wasAborted = false

  readonly #connection: BridgeConnection
  readonly #parent: Transaction
  readonly #open: SavepointFrame[]
  readonly #name: string
  readonly #parentHookCount: number
  readonly #life: Lock
  readonly #endLife: Unlock
  // Not #private: the frames beside this one may come from another copy of the package.
  private isStarting = true
  private hasLostWrites = false

  static async begin(
    connection: BridgeConnection,
    parent: Transaction,
    settings: TransactionSettings,
  ): Promise<void> {
    assertInherited(parent, settings)
    const open = share(parent).savepoints
    // A savepoint whose callback has not started cannot be the caller: this one runs beside it.
    for (let last = open.at(-1); last && (last.isStarting || last.isExclusive); last = open.at(-1))
      await last.ended()
    const frame = new SavepointFrame(connection, parent, open)
    try {
      await frame.#send(connection.engine.transactions.savepoint(frame.#name))
    } catch (error) {
      frame.close('rollback')
      throw error
    }
    frame.isStarting = false
    connection.pushFrame(frame, connection.mayBePinned)
  }

  private constructor(connection: BridgeConnection, parent: Transaction, open: SavepointFrame[]) {
    const { sequelize } = connection.config
    this.transaction = adoptTransaction(sequelize, connectionOf(parent), { transaction: parent })
    this.chosen = connection.options.transaction
    this.isExclusive = connection.options.isExclusive ?? false
    this.#connection = connection
    this.#parent = parent
    this.#open = open
    this.#name = `kysely_savepoint_${share(parent).savepointCount++}`
    this.#parentHookCount = afterCommitHooks(parent).length
    this.#life = new Lock({ timeout: acquireTimeout(sequelize, STILL_OPEN) })
    this.#endLife = this.#life.acquireAtOnce()
    open.push(this)
  }

  async commit(): Promise<void> {
    try {
      // Releasing this savepoint would release the later ones too.
      for (let [later] = this.#later(); later; [later] = this.#later()) await later.ended()
      assertOpen(this.transaction)
      if (this.hasLostWrites) {
        throw new Error(
          'A savepoint that ran beside this one was rolled back, and took writes of this one ' +
            'with it. Await one db.transaction() before starting the next in the same transaction.',
        )
      }
      fieldsOf(this.transaction).finished = 'commit'
      await this.#send(this.#connection.engine.transactions.release(this.#name))
    } catch (error) {
      const { code } = driverErrorOf(error) as { code?: string }
      this.wasAborted = code === IN_FAILED_TRANSACTION || !!share(this.#parent).endedBy
      await this.#undo()
      throw error
    }
    // Nothing is stored until the owner commits.
    afterCommitHooks(this.#parent).push(...afterCommitHooks(this.transaction))
    this.close('commit')
    this.#connection.popFrame()
  }

  async rollback(): Promise<void> {
    await this.#undo()
    this.#connection.popFrame()
  }

  async #undo(): Promise<void> {
    if (!this.#open.includes(this)) return
    for (const later of this.#later()) later.close('rollback')
    // Under CLS, the ORM's calls inside a savepoint hang their hooks on the transaction around it.
    if (!this.isExclusive) afterCommitHooks(this.#parent).splice(this.#parentHookCount)
    for (const guest of this.guests) guest.hasLostWrites = true
    fieldsOf(this.transaction).finished = 'rollback'
    try {
      await this.#send(this.#connection.engine.transactions.rollbackTo(this.#name))
    } catch (error) {
      // The owner must not commit writes that could not be undone.
      if (isOpen(this.#parent)) markEndedBy(this.#parent, error as Error)
    } finally {
      this.close('rollback')
    }
  }

  #later(): SavepointFrame[] {
    const index = this.#open.indexOf(this)
    return index < 0 ? [] : this.#open.slice(index + 1)
  }

  async ended(): Promise<void> {
    ;(await this.#life.acquire())()
  }

  private close(outcome: 'commit' | 'rollback'): void {
    fieldsOf(this.transaction).finished = outcome
    const index = this.#open.indexOf(this)
    if (index >= 0) this.#open.splice(index, 1)
    this.#endLife()
  }

  #send(command: Command | undefined): Promise<void> {
    return sendInTransaction(this.#connection, this.#parent, command)
  }
}

function assertInherited(parent: Transaction, settings: TransactionSettings): void {
  const outerLevel = fieldsOf(rootOf(parent)).options.isolationLevel?.toLowerCase()
  const { isolationLevel = outerLevel, accessMode } = settings
  if (isolationLevel === outerLevel && !accessMode) return
  throw new Error(
    `A transaction inside another is a savepoint, which cannot be "${accessMode ?? isolationLevel}". ` +
      'Set the isolation level and access mode on the outer transaction.',
  )
}
