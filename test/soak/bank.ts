// The work of the soak: transfers between accounts, and reads beside them.

import type { Kysely } from 'kysely'
import { DataTypes, type Sequelize, type Transaction } from 'sequelize'
import { associationsOf, getTransaction, upsert, withTransaction } from '../../src/index.js'
import { modelKysely } from '../support/targets.js'

export const ACCOUNTS = 12
export const OPENING_BALANCE = 1000
export const undo = new Error('Undone on purpose')

export interface Transfer {
  readonly id: number
  readonly from: number
  readonly to: number
  readonly amount: number
  readonly owner: 'kysely' | 'sequelize'
  readonly isUndone: boolean
}

export function bankOn(sequelize: Sequelize) {
  const { INTEGER } = DataTypes
  const Account = sequelize.define<any>('account', { balance: INTEGER }, { timestamps: false })
  const Entry = sequelize.define<any>(
    'entry',
    { id: { type: INTEGER, primaryKey: true }, transfer: INTEGER, amount: INTEGER },
    { timestamps: false },
  )
  Account.hasMany(Entry, { as: 'entries', foreignKey: 'accountId' })
  const models = { account: Account, entry: Entry }
  const db = modelKysely(sequelize, models)
  const { include } = associationsOf(models) as any
  const add = (on: Kysely<any>, id: number, amount: number) =>
    on
      .updateTable('account')
      .set((eb) => ({ balance: eb('balance', '+', amount) }))
      .where('id', '=', id)

  async function transfer({ id, from, to, amount, owner, isUndone }: Transfer, options: object) {
    const move = async (transaction: Transaction) => {
      const shared = withTransaction(db, transaction)
      await Account.decrement({ balance: amount }, { where: { id: from }, transaction })
      // Were this savepoint kept, the total would be wrong.
      const mistake = shared.transaction().execute(async (trx) => {
        await add(trx, from, 1).execute(options)
        throw undo
      })
      await mistake.catch((error) => error === undo || Promise.reject(error))
      await shared.transaction().execute((trx) => add(trx, to, amount).execute(options))
      await Promise.all([
        upsert(shared, 'entry', { id: 2 * id, transfer: id, accountId: from, amount: -amount }),
        upsert(shared, 'entry', { id: 2 * id + 1, transfer: id, accountId: to, amount }),
      ])
      if (isUndone) throw undo
    }
    await (owner === 'sequelize'
      ? sequelize.transaction(move)
      : db.transaction().execute(async (trx) => move(await getTransaction(trx))))
  }

  const statements = db
    .selectFrom('account')
    .select((eb) => [
      'id',
      'balance',
      include(eb, 'account.entries', (own: any) => own.selectAll().orderBy('id', 'desc').limit(3)),
    ])

  return {
    Account,
    Entry,
    transfer,
    statements,
    balances: db.selectFrom('account').select('balance'),
  }
}
