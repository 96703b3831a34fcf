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

const inRawTransaction = new WeakSet<LazyConnection>()

/** For raw SQL that has run. Inside `db.connection()`, an app can begin a transaction by hand. */
export function noteRawTransaction(connection: LazyConnection, sql: string): void {
  if (!/\b(begin|start|commit|end|rollback)\b/i.test(sql)) return
  for (const statement of connection.engine.grammar.scanner.words(sql).join(' ').split(';')) {
    // The `end` of a trigger's or a function's body ends no transaction.
    if (/^\s*(create|alter)\b.*\bbegin\b/.test(statement)) return
    if (/^\s*(begin|start transaction)\b/.test(statement)) inRawTransaction.add(connection)
    else if (/^\s*(commit|end|rollback)\b(?!.*\b(to|and chain)\b)/.test(statement))
      inRawTransaction.delete(connection)
  }
}

/** As `atomically`, for a statement that already has its connection. */
export async function allOrNothing<T>(
  connection: LazyConnection,
  work: () => Promise<T>,
): Promise<T> {
  const { options, openTransactions, engine } = connection
  if (!connection.transaction && inRawTransaction.has(connection)) {
    throw new Error(
      'This write needs a transaction of its own, whose commit would also end the one that raw SQL ' +
        'has begun. Use db.transaction() in the place of that.',
    )
  }
  // Another connection could not commit before the stream's end, and its loop may be awaiting this.
  if (!connection.transaction && engine.source.isHeldUpByStream?.())
    await connection.keep('statement')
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
