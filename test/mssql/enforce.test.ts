import { sql } from 'kysely'
import { DataTypes, literal } from 'sequelize'
import { expect, it } from 'vitest'
import { upsert, withOptions } from '../../src/index.js'
import { defineAccount, seal } from '../enforce/accounts.js'
import { modelKysely } from '../support/targets.js'
import { openMssql } from './peer/index.js'

async function open(where: object = { visits: 7 }) {
  const { peer, sequelize } = await openMssql()
  const Account = defineAccount(sequelize)
  Account.beforeFind(() => {})
  const id = { type: DataTypes.UUID, primaryKey: true, defaultValue: DataTypes.UUIDV4 }
  const Copy = sequelize.define('Copy', { id, n: DataTypes.INTEGER }, { timestamps: false })
  const models = { account: Account.scope({ where }), copy: Copy }
  const sent = () => peer.requests.findLast(({ text }) => /merge|insert|update/.test(text ?? ''))!
  return { peer, sent, db: modelKysely(sequelize, models, { enforce: true }) }
}

it('runs setters in an update, and getters on its output', async () => {
  const { peer, sent, db } = await open()
  peer.on('update', { columns: { apiToken: 'nvarchar' }, rows: [[seal('ab')]], count: 1 })
  const rows = await db
    .updateTable('account')
    .set({ name: 'A' })
    .output('inserted.apiToken')
    .execute()
  expect(rows).toEqual([{ apiToken: 'ab' }])
  expect(sent().text).toMatch(/set "name" = @1, "slug" = @2, .* where \(+"accounts".\[visits\] = 7/)
})

it("matches a hidden row in an upsert's merge, and leaves it alone", async () => {
  for (const where of [{ visits: 7 }, literal('[Account].[visits] = 7')]) {
    const { sent, db } = await open(where)
    await upsert(db, 'account', { id: 1, name: 'A' })
    expect(sent().text).toMatch(
      /on "account"."id" = "excluded"."id" when matched and .*\[visits\] = 7.* then update/,
    )
  }
})

it('makes the UUIDs of an insert … select', async () => {
  const { sent, db } = await open()
  await db.insertInto('copy').columns(['n']).expression(db.selectFrom('copy').select('n')).execute()
  expect(sent().text).toMatch(/\("n", "id"\) select "n", .*newid\(\)/)
})

it('refuses a write through a CTE, which would skip the setters', async () => {
  const { db } = await open()
  const loose = withOptions(db, { enforce: { hooks: false, scopes: false } })
  const query = loose.with('c', (cte) => cte.selectFrom('account').select('name')).updateTable('c')
  expect(() => query.set({ name: sql`'a'` }).compile()).toThrow(
    /A write through "c" would skip the setters/,
  )
})
