import type { Transaction } from 'sequelize'
import { fieldsOf, isTransaction, refusePromise } from '../../sequelize/transactions.js'
import { kindOf } from '../../util/objects.js'
import { bridgeOf } from './bridge.js'
import { derive, type AnyKysely } from './derive.js'

/**
 * Returns `db` running inside a Sequelize transaction. `undefined` changes nothing. With `null`,
 * queries run in no transaction, even inside one that CLS would give them.
 *
 * ```ts
 * await sequelize.transaction(async (transaction) => {
 *   await withTransaction(db, transaction).deleteFrom('pet').execute()
 * })
 * ```
 */
export function withTransaction<K extends AnyKysely>(
  db: K,
  transaction: Transaction | null | undefined,
): K {
  const bridge = bridgeOf(db, 'withTransaction')
  if (transaction === undefined) return db
  refusePromise(transaction)
  if (transaction !== null && !isTransaction(transaction)) {
    throw new TypeError(
      `withTransaction() needs a Sequelize transaction, but got ${kindOf(transaction)}. ` +
        'For a Kysely transaction, pass await getTransaction(trx).',
    )
  }
  if (transaction && fieldsOf(transaction).sequelize !== bridge.config.sequelize) {
    throw new Error(
      'This transaction belongs to another Sequelize instance. ' +
        'Use a Kysely that was created on the same instance.',
    )
  }
  return derive(db, { run: { transaction } })
}
