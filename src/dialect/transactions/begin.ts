import type { TransactionSettings } from 'kysely'
import type { LazyConnection } from './lazy-connection.js'
import { Savepoint } from './savepoint.js'
import { WholeTransaction } from './whole-transaction.js'

/** Begins a transaction, or a savepoint if the connection is in one. */
export async function begin(
  connection: LazyConnection,
  settings: TransactionSettings,
): Promise<void> {
  const parent = connection.transaction
  if (parent) await Savepoint.begin(connection, parent, settings)
  else await WholeTransaction.begin(connection, settings)
}

/** As `atomically`, for a statement that already has its connection. */
export async function allOrNothing<T>(
  connection: LazyConnection,
  work: () => Promise<T>,
): Promise<T> {
  const { options, openTransactions } = connection
  connection.options = { ...options, isExclusive: true }
  await begin(connection, {}).finally(() => (connection.options = options))
  const open = openTransactions.at(-1)!
  try {
    const result = await work()
    await open.commit()
    return result
  } catch (error) {
    if (openTransactions.includes(open)) await open.rollback()
    throw error
  }
}
