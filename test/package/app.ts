// An app that has installed the package. scripts/check-consumers.ts copies this file to app.mts and
// app.cts, so that the same code runs as an ES module and as CommonJS.

import { strict as assert } from 'node:assert'
import { createRequire } from 'node:module'
import { Kysely, sql } from 'kysely'
import {
  createKysely,
  getTransaction,
  KyselySequelizeDialect,
  withTransaction,
} from 'kysely-sequelize-bridge'
import type { GeneratedAlways, KyselifyModel } from 'kysely-sequelize-bridge'
import { defineFilter, FilterError } from 'kysely-sequelize-bridge/filter'
import { DataTypes, fn, Model, Sequelize, UniqueConstraintError } from 'sequelize'
import type { CreationOptional, InferAttributes, InferCreationAttributes } from 'sequelize'

class Person extends Model<InferAttributes<Person>, InferCreationAttributes<Person>> {
  declare id: GeneratedAlways<CreationOptional<number>>
  declare name: string
}

// One connection, so that a leak or a second borrow inside a transaction times out.
const sequelize = new Sequelize(process.argv[2], {
  logging: false,
  pool: { max: 1 },
})

Person.init(
  {
    id: { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true },
    name: { type: DataTypes.TEXT, allowNull: false, unique: true },
  },
  { sequelize, tableName: 'person', timestamps: false },
)

const db = new Kysely<{ person: KyselifyModel<Person> }>({
  dialect: new KyselySequelizeDialect({ sequelize }),
})
const names = db.selectFrom('person').select('name').orderBy('id')

async function query() {
  await Person.create({ name: 'Ada' })
  const rows: { name: string }[] = await names.execute()
  assert.deepEqual(rows, [{ name: 'Ada' }])

  const duplicate = db.insertInto('person').values({ name: 'Ada' })
  await assert.rejects(duplicate.execute(), UniqueConstraintError)

  // @ts-expect-error The database generates the id.
  db.insertInto('person').values({ id: 1, name: 'Ada' })
  // @ts-expect-error The model has no such attribute.
  db.selectFrom('person').select('age')
}

async function shareTransactions() {
  const undone = sequelize.transaction(async (transaction) => {
    await withTransaction(db, transaction).insertInto('person').values({ name: 'Bob' }).execute()
    assert.equal(await Person.count({ transaction }), 2)
    throw new Error('Changed my mind.')
  })
  await assert.rejects(undone, /Changed my mind/)
  assert.equal(await Person.count(), 1)

  await db.transaction().execute(async (trx) => {
    await Person.create({ name: 'Grace' }, { transaction: await getTransaction(trx) })
  })
  assert.equal(await Person.count(), 2)
}

// Outside a transaction, this loads pg-cursor.
async function stream() {
  const streamed = []
  for await (const { name } of names.stream(1)) streamed.push(name)
  assert.deepEqual(streamed, ['Ada', 'Grace'])
}

// Destroying a dead connection relies on an undocumented member of Sequelize.
async function loseConnection() {
  const lost = db.transaction().execute(async (trx) => {
    await trx.selectNoFrom(sql`pg_terminate_backend(pg_backend_pid())`.as('done')).execute()
  })
  await assert.rejects(lost, /terminating connection/)
  assert.equal((await names.execute()).length, 2)
}

// Kysely skips the rollback after an error that is marked as aborted. Versions differ in how.
async function rethrowAbort() {
  const aborted: unknown = await db
    .transaction()
    .execute((trx) => sql`select 1 / 0`.execute(trx).catch(() => {}))
    .catch((error: unknown) => error)
  await db.connection().execute(async (session) => {
    const rethrown = session.transaction().execute(() => Promise.reject(aborted))
    await assert.rejects(rethrown, /aborted/)
    await session.insertInto('person').values({ name: 'Lin' }).execute()
  })
  assert.equal(await Person.count({ where: { name: 'Lin' } }), 1)
}

// In the ES module, this is a second copy of the package, and with Kysely 0.28 of Kysely too.
async function useCommonJsCopy() {
  const other: typeof import('kysely-sequelize-bridge') = createRequire(process.argv[1])(
    'kysely-sequelize-bridge',
  )
  const models = createKysely({ sequelize, models: { person: Person } })
  const trx = other.withOptions(await models.startTransaction().execute(), { logging: false })
  const row = { name: fn('lower', 'ABC') as never }
  await other.upsert(trx, 'person', row)
  await sql`create schema tenant; create table tenant.person as select * from person where name = 'abc'`.execute(
    trx,
  )
  const found = []
  for await (const { name } of other.streamFinder(trx.withSchema('tenant'), Person))
    found.push(name)
  assert.deepEqual(found, ['abc'])
  await trx.rollback().execute()
}

async function main() {
  await sequelize.sync({ force: true })
  await query()
  await shareTransactions()
  await stream()
  await loseConnection()
  await rethrowAbort()
  await useCommonJsCopy()
  await db.destroy()

  assert.equal(typeof defineFilter, 'function')
  assert.ok(FilterError.prototype instanceof Error)

  const format = typeof require === 'function' ? 'CommonJS' : 'an ES module'
  console.log(`Ran as ${format} on Node ${process.versions.node}.`)
}

// Node exits quietly if a promise is left pending, and that must not count as a pass.
process.exitCode = 1
void main().then(() => (process.exitCode = 0))
