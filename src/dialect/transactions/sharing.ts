import { Kysely } from 'kysely'
import type { Transaction } from 'sequelize'
import { bridgeOf } from '../options/bridge.js'
import { propsFor, type AnyKysely } from '../options/derive.js'
import { runOptionsOf } from '../options/inspect.js'
import { assertOpen } from './state.js'

/**
 * The Sequelize transaction behind a Kysely transaction. Kysely stays its owner.
 *
 * ```ts
 * await db.transaction().execute(async (trx) => {
 *   await Person.create({ firstName: 'Ada' }, { transaction: await getTransaction(trx) })
 * })
 * ```
 */
export async function getTransaction(trx: AnyKysely): Promise<Transaction> {
  bridgeOf(trx, 'getTransaction')
  const { transaction } = await runOptionsOf(trx)
  if (!transaction) {
    throw new Error(
      'getTransaction() was given a Kysely that is not in a transaction. ' +
        'Pass the trx of db.transaction() or db.startTransaction().',
    )
  }
  assertOpen(transaction)
  return transaction
}

/** Runs `work` all or nothing: in a transaction, or in a savepoint of the one that `db` is in. */
export function atomically<DB, T>(
  db: Kysely<DB>,
  work: (trx: Kysely<DB>) => Promise<T>,
): Promise<T> {
  // Kysely's Transaction class refuses to nest, so this makes a plain Kysely on the same executor.
  return new Kysely<DB>(propsFor(db, { run: { isExclusive: true } })).transaction().execute(work)
}

/** On a `trx`, runs all the statements of `work` in one turn, so that no later query passes them. */
export function inOneTurn<DB, T>(
  db: Kysely<DB>,
  work: (own: Kysely<DB>) => Promise<T>,
): Promise<T> {
  return db.isTransaction ? new Kysely<DB>(propsFor(db, {})).connection().execute(work) : work(db)
}
