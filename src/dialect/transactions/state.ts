import type { CompiledQuery } from 'kysely'
import type { Transaction } from 'sequelize'
import type { Damage } from '../../engines/engine.js'
import { isSelect } from '../../engines/sql-text.js'
import type { RawConnection } from '../../sequelize/internals.js'
import {
  afterCommitHooks,
  fieldsOf,
  isWithin,
  onFailedEnding,
  outcomeOf,
  rootOf,
  type Outcome,
} from '../../sequelize/transactions.js'
import { sharedByCopies } from '../../util/copies.js'
import type { Lock } from '../../util/lock.js'
import { ignore } from '../../util/promises.js'

/** A savepoint that Kysely has open. Those of one transaction may come from two copies of the package. */
export interface OpenSavepoint {
  readonly transaction: Transaction
  /** Whether the transaction's other statements have to wait for it. */
  readonly isExclusive: boolean
  /** Earlier savepoints that have written since this one began. Its rollback undoes their writes. */
  readonly overlapping: Set<OpenSavepoint>
  /** Savepoints that start beside this one hold this lock in turn, each until it ends. */
  readonly line: Lock
  isStarting: boolean
  /** Whether its own statement has had its turn on the connection. What ran before is outside it. */
  isSent: boolean
  hasLostWrites: boolean
  ended(): Promise<void>
  close(outcome: Outcome): void
}

/** All that this package knows about a top-level transaction that Kysely has taken part in. */
export interface TransactionState {
  /** The error with which the server, or a lost connection, ended it. */
  endedBy?: Error
  /** A statement failed on Postgres, which dooms it unless a savepoint was rolled back since. */
  mayBePoisoned?: boolean
  /** The savepoints that Kysely has open in it, outermost first. */
  readonly savepoints: OpenSavepoint[]
  /** How many savepoints Kysely has opened in it. The next one is named by this number. */
  savepointCount: number
  /** How many `afterCommit` hooks there were at each `trx.savepoint(name)`, by that name. */
  readonly hookCounts: Map<Transaction, Map<string, number>>
  /** Whether Kysely began it, and so sends its commit or rollback. */
  isOwnedByKysely?: boolean
}

export const HALF_DONE =
  'This transaction cannot commit while a db.transaction() or upsert() inside it is half done. ' +
  'Await that first.'

const states = sharedByCopies('transactions', () => new WeakMap<Transaction, TransactionState>())

/** Undefined for a transaction that only Sequelize has used. */
export function transactionState(transaction: Transaction): TransactionState | undefined {
  return states.get(rootOf(transaction))
}

/** Records that Kysely takes part in a transaction. */
export function share(transaction: Transaction): TransactionState {
  const known = transactionState(transaction)
  if (known) return known
  const root = rootOf(transaction)
  const shared: TransactionState = { savepoints: [], savepointCount: 0, hookCounts: new Map() }
  states.set(root, shared)
  // Sequelize runs the `afterCommit` hooks even when the commit has failed.
  onFailedEnding(root, () => void afterCommitHooks(root).splice(0))
  return shared
}

/** The outermost savepoint for whose end a transaction's statements have to wait. */
export function savepointInTheWay(transaction: Transaction): OpenSavepoint | undefined {
  return transactionState(transaction)?.savepoints.find(
    (one) => one.isExclusive && !isWithin(transaction, one.transaction),
  )
}

export function isOpen(transaction: Transaction): boolean {
  return !outcomeOf(transaction) && !transactionState(transaction)?.endedBy
}

export function assertNotEndedByServer(transaction: Transaction): void {
  const cause = transactionState(transaction)?.endedBy
  if (!cause) return
  throw new Error(
    `This transaction was ended by an earlier error (${cause.message}), ` +
      'so you can no longer use it. Start a new one.',
    { cause },
  )
}

export function assertOpen(transaction: Transaction): void {
  assertNotEndedByServer(transaction)
  const outcome = outcomeOf(transaction)
  if (!outcome) return
  throw new Error(
    `This transaction has already finished: ${outcome} has been called on it, so you can no ` +
      'longer use it. Await every query before the transaction ends.',
  )
}

export function connectionOf(transaction: Transaction): RawConnection {
  assertOpen(transaction)
  const { connection } = fieldsOf(transaction)
  if (connection) return connection
  throw new Error('This transaction has not begun. Await sequelize.transaction() first.')
}

/** Later statements are refused, since with no transaction on the server each would commit. */
export function markEndedBy(transaction: Transaction, error: Error): void {
  share(transaction).endedBy ??= error
}

export function recordDamage(transaction: Transaction, damage: Damage, error: Error): void {
  if (damage === 'poisoned') share(transaction).mayBePoisoned = true
  else if (damage !== 'none') markEndedBy(transaction, error)
}

/** Rolls Sequelize's transaction back and marks it finished, as Sequelize does after a deadlock. */
export async function finishEnded(transaction: Transaction): Promise<void> {
  const root = rootOf(transaction)
  if (!share(root).isOwnedByKysely && !fieldsOf(root).finished) await root.rollback().catch(ignore)
  fieldsOf(root).finished ??= 'rollback'
}

/** Records a write that one savepoint makes while a later one is open, and could undo. */
export function noteStatement(transaction: Transaction, compiled: CompiledQuery): void {
  const open = fieldsOf(transaction).parent && share(transaction).savepoints
  const index = open?.findIndex((savepoint) => savepoint.transaction === transaction) ?? -1
  if (!open || index < 0 || isSelect(compiled)) return
  for (const later of open.slice(index + 1)) if (later.isSent) later.overlapping.add(open[index]!)
}
