import type { Sequelize, Transaction } from 'sequelize'
import type { Damage } from '../engines/engine.js'
import type { RawConnection } from '../sequelize/internals.js'
import {
  afterCommitHooks,
  isAdopted,
  onFailedEnding,
  outcomeOf,
  rootOf,
  stateOf,
} from '../sequelize/transactions.js'
import { sharedByCopies } from '../util/copies.js'
import { ignore } from '../util/promises.js'
import type { SavepointFrame } from './savepoint-frame.js'

/** What the bridge knows about a top-level transaction that Kysely has taken part in. */
export interface SharedTransaction {
  /** The error with which the server, or a lost connection, ended it. */
  endedBy?: Error
  /** A statement has failed, and only a rollback to a savepoint would have healed it. */
  mayBePoisoned?: boolean
  /** The savepoints that Kysely has open in it, outermost first. */
  readonly savepoints: SavepointFrame[]
}

export const HALF_DONE =
  'This transaction cannot commit while a db.transaction() or upsert() inside it is half done. ' +
  'Await that first.'

const sharedTransactions = sharedByCopies(
  'shared transactions',
  () => new WeakMap<Transaction, SharedTransaction>(),
)

export function sharedStateOf(transaction: Transaction): SharedTransaction | undefined {
  return sharedTransactions.get(rootOf(transaction))
}

export function share(transaction: Transaction): SharedTransaction {
  const known = sharedStateOf(transaction)
  if (known) return known
  const root = rootOf(transaction)
  const shared: SharedTransaction = { savepoints: [] }
  sharedTransactions.set(root, shared)
  // The ORM would run them after a failed commit too.
  onFailedEnding(root, () => void afterCommitHooks(root).splice(0))
  return shared
}

export function assertOwnedBy(sequelize: Sequelize, transaction: Transaction): void {
  if (stateOf(transaction).sequelize === sequelize) return
  throw new Error(
    'This transaction belongs to another Sequelize instance. ' +
      'Use a Kysely that was created on the same instance.',
  )
}

export function isOpen(transaction: Transaction): boolean {
  return !outcomeOf(transaction) && !sharedStateOf(transaction)?.endedBy
}

export function assertNotEndedByServer(transaction: Transaction): void {
  const cause = sharedStateOf(transaction)?.endedBy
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
  const { connection } = stateOf(transaction)
  if (connection) return connection
  throw new Error('This transaction has not begun. Await sequelize.transaction() first.')
}

/** From here on, statements are refused: they would each commit by themselves. */
export function markEndedBy(transaction: Transaction, error: Error): void {
  share(transaction).endedBy ??= error
}

export function recordDamage(transaction: Transaction, damage: Damage, error: Error): void {
  if (damage === 'poisoned') share(transaction).mayBePoisoned = true
  else if (damage !== 'none') markEndedBy(transaction, error)
}

/** Rolls the ORM's transaction back and marks it finished, as the ORM does after a deadlock. */
export async function finishEnded(transaction: Transaction): Promise<void> {
  const root = rootOf(transaction)
  if (!isAdopted(root) && !stateOf(root).finished) await root.rollback().catch(ignore)
  stateOf(root).finished ??= 'rollback'
}
