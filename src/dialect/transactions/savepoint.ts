import type { TransactionSettings } from 'kysely'
import type { Transaction } from 'sequelize'
import { connectionState } from '../../engines/connection-state.js'
import type { Command, Engine } from '../../engines/engine.js'
import { IN_FAILED_TRANSACTION } from '../../engines/postgres/client.js'
import { driverErrorOf } from '../../sequelize/errors.js'
import {
  adoptTransaction,
  afterCommitHooks,
  fieldsOf,
  rootOf,
  type Outcome,
} from '../../sequelize/transactions.js'
import { Lock, type Unlock } from '../../util/lock.js'
import { ignore } from '../../util/promises.js'
import type { LazyConnection, OpenTransaction } from './lazy-connection.js'
import {
  assertOpen,
  connectionOf,
  isOpen,
  markEndedBy,
  savepointInTheWay,
  share,
  type OpenSavepoint,
} from './state.js'
import { runUnlogged, savepointTimeout } from './taking-turns.js'

/** `onTurn` is called when the command has the connection's lock, just before it is sent. */
export async function sendInTransaction(
  connection: LazyConnection,
  transaction: Transaction,
  command: Command | undefined,
  onTurn = ignore,
): Promise<void> {
  const raw = connectionOf(transaction)
  const assertWanted = (): void => {
    assertOpen(transaction)
    onTurn()
  }
  if (command) await connection.send(command, { raw, transaction, assertWanted })
}

interface Turn {
  readonly line: Lock
  readonly leave: Unlock
}

/** A `db.transaction()` or an `upsert()` inside another transaction. */
export class Savepoint implements OpenTransaction, OpenSavepoint {
  readonly transaction: Transaction
  readonly chosen: Transaction | null | undefined
  readonly overlapping = new Set<OpenSavepoint>()
  readonly isExclusive: boolean
  readonly line: Lock
  wasAborted = false
  isStarting = true
  isSent = false
  hasLostWrites = false

  readonly #connection: LazyConnection
  readonly #connectionLock: Lock
  readonly #parent: Transaction
  readonly #open: OpenSavepoint[]
  readonly #name: string
  readonly #parentHookCount: number
  readonly #whileOpen: Lock
  readonly #unlock: Unlock
  readonly #leaveLine: Unlock

  static async begin(
    connection: LazyConnection,
    parent: Transaction,
    settings: TransactionSettings,
  ): Promise<void> {
    assertInherited(parent, settings)
    const open = share(parent).savepoints
    // If the last savepoint is still starting, this call is not from its callback but beside it,
    // as under `Promise.all`. So it waits for that one to end, as it does for an exclusive one.
    let turn: Turn | undefined
    const inTheWay = (): OpenSavepoint | undefined =>
      savepointInTheWay(parent) ?? (open.at(-1)?.isStarting ? open.at(-1) : undefined)
    for (let last = inTheWay(); last; last = inTheWay()) {
      turn?.leave()
      turn = { line: last.line, leave: await last.line.acquire() }
    }
    let savepoint: Savepoint
    try {
      savepoint = new Savepoint(connection, parent, open, turn)
    } catch (error) {
      turn?.leave()
      throw error
    }
    try {
      const command = connection.engine.transactions.savepoint(savepoint.#name)
      await savepoint.#send(command, () => (savepoint.isSent = true))
    } catch (error) {
      savepoint.close('rollback')
      throw error
    }
    savepoint.isStarting = false
    connection.pushTransaction(savepoint, connection.mayBePinned)
  }

  private constructor(
    connection: LazyConnection,
    parent: Transaction,
    open: OpenSavepoint[],
    turn: Turn | undefined,
  ) {
    const { sequelize } = connection.config
    const raw = connectionOf(parent)
    this.transaction = adoptTransaction(sequelize, raw, { transaction: parent })
    this.chosen = connection.options.transaction
    this.isExclusive = connection.options.isExclusive ?? false
    this.#connection = connection
    this.#connectionLock = connectionState(raw).lock
    this.#parent = parent
    this.#open = open
    this.#name = `kysely_savepoint_${share(parent).savepointCount++}`
    this.#parentHookCount = afterCommitHooks(parent).length
    const timeout = savepointTimeout(parent)
    this.#whileOpen = new Lock({ timeout })
    this.#unlock = this.#whileOpen.acquireAtOnce()
    this.line = turn?.line ?? new Lock({ timeout, waitsWhileMoving: true })
    this.#leaveLine = turn?.leave ?? this.line.acquireAtOnce()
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
    // Its `afterCommit` hooks wait for the commit of the transaction around it.
    afterCommitHooks(this.#parent).push(...afterCommitHooks(this.transaction))
    this.close('commit')
    this.#connection.popTransaction()
  }

  async rollback(): Promise<void> {
    await this.#undo()
    this.#connection.popTransaction()
  }

  async #undo(): Promise<void> {
    if (!this.#open.includes(this)) return
    for (const later of this.#later()) later.close('rollback')
    // Under CLS, Sequelize calls in this savepoint added their `afterCommit` hooks to the parent.
    if (!this.isExclusive) afterCommitHooks(this.#parent).splice(this.#parentHookCount)
    fieldsOf(this.transaction).finished = 'rollback'
    try {
      await this.#send(rollbackAndRelease(this.#connection.engine, this.#name), () => {
        for (const earlier of this.overlapping) earlier.hasLostWrites = true
      })
    } catch (error) {
      // The writes could not be undone, so the transaction around them must not commit.
      if (isOpen(this.#parent)) markEndedBy(this.#parent, error as Error)
    } finally {
      this.close('rollback')
    }
  }

  #later(): OpenSavepoint[] {
    const index = this.#open.indexOf(this)
    return index < 0 ? [] : this.#open.slice(index + 1)
  }

  async ended(): Promise<void> {
    ;(await this.#whileOpen.acquire())()
  }

  close(outcome: Outcome): void {
    fieldsOf(this.transaction).finished = outcome
    const index = this.#open.indexOf(this)
    if (index >= 0) this.#open.splice(index, 1)
    this.#connectionLock.admitNext()
    this.#unlock()
    this.#leaveLine()
  }

  #send(command: Command | undefined, onTurn?: () => void): Promise<void> {
    return sendInTransaction(this.#connection, this.#parent, command, onTurn)
  }
}

/**
 * A savepoint outlasts its rollback, and on Postgres each keeps a lock. The two statements are one
 * command, because the release would also end a savepoint that began between them.
 */
function rollbackAndRelease(engine: Engine, name: string): Command {
  const rollback = engine.transactions.rollbackTo(name)
  const release = engine.transactions.release(name)
  if (!release) return rollback
  return {
    sql: rollback.sql,
    async perform(raw) {
      await runUnlogged(engine, raw, rollback.sql)
      await runUnlogged(engine, raw, release.sql)
      return { rows: [] }
    },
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
