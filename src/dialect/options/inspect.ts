import type { QueryExecutor } from 'kysely'
import type { Transaction } from 'sequelize'
import { ignore } from '../../util/promises.js'
import type { AnyKysely } from './derive.js'
import { OptionsExecutor } from './executor.js'
import type { ConnectionWithOptions, RunOptions } from './options.js'

/** Remembered, because a transaction that is running a query hands over its connection only later. */
const transactions = new WeakMap<QueryExecutor, Transaction>()

/** The options under which a statement on `db` would run, its transaction included. */
export function runOptionsOf(db: AnyKysely): Promise<RunOptions> {
  return db.getExecutor().provideConnection(async (connection) => {
    const { options, transaction } = connection as ConnectionWithOptions
    return { ...options, transaction: transaction ?? options.transaction }
  })
}

/** As {@link runOptionsOf}, for a caller that cannot wait. */
export function runOptionsNow(db: AnyKysely, caller: string): RunOptions {
  const executor = db.getExecutor()
  const options = (OptionsExecutor.is(executor) && executor.options.run) || {}
  if (!db.isTransaction) return options
  if (!transactions.has(executor)) {
    // On an idle transaction, Kysely calls this callback synchronously.
    executor
      .provideConnection(async (connection) => {
        transactions.set(executor, (connection as ConnectionWithOptions).transaction!)
      })
      .catch(ignore)
  }
  const transaction = transactions.get(executor)
  if (transaction) return { ...options, transaction }
  throw new Error(
    `${caller}() cannot see the transaction while it is busy or finished. Await its queries first, ` +
      'or pass withTransaction(db, await getTransaction(trx)).',
  )
}
