import { ConnectionAcquireTimeoutError, Sequelize } from 'sequelize'
import { expect, it, vi } from 'vitest'
import {
  createKysely,
  getTransaction,
  hydrate,
  KyselySequelizeDialect,
  withTransaction,
} from '../src/index.js'
import { hovers } from './support/compile.js'
import { impatiently } from './support/patience.js'
import { openPets } from './support/pets.js'
import { hasServer, itIf, onEveryEngine } from './support/targets.js'

it('refuses Sequelize 7 by name', () => {
  class Sequelize7 extends Sequelize {}
  Object.defineProperty(Sequelize7, 'version', { value: '7.0.0-alpha.48' })
  const sequelize = new Sequelize7({ dialect: 'postgres' })
  const model = sequelize.define('item', {})
  const refusal = /Sequelize 7 is not supported.*7\.0\.0-alpha\.48.*from 6\.25\.2/
  expect(() => createKysely({ sequelize, models: { item: model } })).toThrow(refusal)
  expect(() => new KyselySequelizeDialect({ sequelize })).toThrow(refusal)
  expect(() => hydrate(model, [])).toThrow(refusal)
})

onEveryEngine("a new user's mistake", (database) => {
  it('names a missing await, and writes nothing', async () => {
    const { db, Person } = await openPets(database)
    const refusal = /is a promise\. Write "await getTransaction\(trx\)"/
    await db.transaction().execute(async (trx) => {
      const transaction: any = getTransaction(trx)
      await expect(Person.create({ name: 'New' }, { transaction })).rejects.toThrow(refusal)
      await expect(Person.findAll({ transaction })).rejects.toThrow(refusal)
      expect(() => withTransaction(db, transaction)).toThrow(refusal)
    })
    expect(await Person.count()).toBe(2)
  })

  itIf(hasServer(database.target) || database.target.inMemory)(
    'names the transaction that holds the only connection',
    async () => {
      // SQLite has no pool, and there the option limits only the wait for another's transaction.
      const pool = { max: 1, ...(database.target.inMemory && { acquire: 20 }) }
      const { db, sequelize } = await openPets(database, { pool })
      const outside = () => impatiently(sequelize, () => db.selectFrom('pet').selectAll().execute())
      for (const run of [
        () => db.transaction().execute(outside),
        () => sequelize.transaction(outside),
      ]) {
        const error = await run().catch((thrown) => thrown)
        expect(error).toBeInstanceOf(ConnectionAcquireTimeoutError)
        expect(error.message).toMatch(
          /No connection became free.*trx.* withTransaction\(db, transaction\)/,
        )
      }
    },
  )

  itIf(hasServer(database.target))("still retries on the pool's own text", async () => {
    const retry = { max: 3, backoffBase: 1, match: ['Operation timeout'] }
    const { db, sequelize } = await openPets(database, { pool: { max: 1 }, retry })
    const holder = await sequelize.transaction()
    const { pool } = sequelize.connectionManager as any
    const acquire = pool.acquire.bind(pool)
    const firstTry = () => impatiently(sequelize, acquire).finally(() => holder.rollback())
    const tries = vi.spyOn(pool, 'acquire').mockImplementationOnce(firstTry)
    expect(await db.selectFrom('pet').select('id').execute()).toHaveLength(3)
    expect(tries).toHaveBeenCalledTimes(2)
  })
})

it('shows plain rows in hovers', () => {
  const text = `
    import { upsert } from '../src/index.js'
    import { db, include } from '../examples/start/db.js'
    const tag = { petId: 1, label: 'a' }
    export const all = await upsert(db, 'tag', tag, { returning: true })
    export const some = await upsert(db, 'tag', tag, { returning: ['label'] })
    export const nested = await db.selectFrom('person').select((eb) =>
      include(eb, 'person.pets', (pets) => pets.select((pet) => include(pet, 'pet.tags')))).execute()`
  const tag = expect.stringMatching(/^\{ rows: \{ (label: string; |petId: number; ){2}\}\[\]; \}$/)
  expect(hovers(text)).toEqual([
    tag,
    '{ rows: { label: string; }[]; }',
    expect.stringMatching(
      /^\{ pets: \{ tags: \{ (label: string; |petId: number; ){2}\}\[\]; \}\[\]; \}\[\]$/,
    ),
  ])
})
