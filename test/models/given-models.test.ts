import { DataTypes, Model, Sequelize } from 'sequelize'
import { expect, it } from 'vitest'
import { column, definePets, LONG_AGO, openPets, stored } from '../support/pets.js'
import { isPostgresBefore, itIf, modelKysely, onEveryEngine } from '../support/targets.js'

const sqlOf = (db: any, table: string) => db.deleteFrom(table).compile().sql

it('calls a function for the models at the first query that it can answer', () => {
  const sequelize = new Sequelize({ dialect: 'postgres' })
  class Late extends Model {}
  let calls = 0
  const db = modelKysely(sequelize, () => (calls++, { late: Late }), { enforce: true }).withSchema(
    's',
  )
  expect(calls).toBe(0)
  expect(() => sqlOf(db, 'late')).toThrow(/Late, is not initialised/)
  Late.init({}, { sequelize })
  expect([sqlOf(db, 'late'), sqlOf(db, 'late')]).toEqual(Array(2).fill('delete from "s"."Lates"'))
  expect(calls).toBe(2)
  expect(() =>
    sqlOf(
      modelKysely(sequelize, async () => ({})),
      'late',
    ),
  ).toThrow(/not Promise/)
})

it('sees a model that is added to sequelize.models later', () => {
  const sequelize = new Sequelize({ dialect: 'postgres' })
  const early = modelKysely(sequelize, sequelize.models, { enforce: true })
  definePets(sequelize)
  const later = modelKysely(sequelize, sequelize.models, { enforce: true })
  expect(sqlOf(later, 'Toys')).toBe('delete from "Toys"')
  sequelize.define('Toy', {}, { paranoid: true })
  for (const db of [early, later]) {
    expect(sqlOf(db, 'Toy')).toMatch(/^update "Toys"/)
    expect(() => sqlOf(db, 'Toys')).toThrow(/real table of the model "Toy"/)
  }
})

it("takes the export of sequelize-cli's models/index.js, and says what else to pass", () => {
  const sequelize = new Sequelize({ dialect: 'postgres' })
  const exported = { ...definePets(sequelize), sequelize, Sequelize }
  expect(sqlOf(modelKysely(sequelize, exported), 'Pet')).toMatch(/^update "pets"/)
  const filled = {}
  const db = modelKysely(sequelize, filled, { enforce: true })
  Object.assign(filled, exported)
  expect([sqlOf(db, 'Pet'), sqlOf(db, 'other')]).toEqual([
    expect.stringMatching(/^update/),
    'delete from "other"',
  ])
  expect(() => modelKysely(sequelize, { default: exported })).toThrow(
    /"default" is not.*sequelize.models/,
  )
})

it('refuses a second instance that would read other values, and models of two', () => {
  const [one, other] = [0, 1].map(() => definePets(new Sequelize({ dialect: 'postgres' })))
  const zoned = new Sequelize({ dialect: 'postgres', timezone: '+02:00' })
  expect(() => modelKysely(zoned, one!)).toThrow(/different "timezone"/)
  const mixed = { person: one!.Person, pet: other!.Pet }
  expect(() => modelKysely(one!.Person.sequelize!, mixed)).toThrow(/"pet" belongs to another/)
})

onEveryEngine('models as apps have them', (database) => {
  const { family, inMemory } = database.target

  itIf(!inMemory)('queries them through a second instance', async () => {
    const logs: string[] = []
    const { Person } = await openPets(database)
    const reports = database.open({ logging: (text) => logs.push(text) })
    const db = modelKysely(reports, { person: Person }, { enforce: true })
    const query = db.selectFrom('person').selectAll().where('bornAt', '=', LONG_AGO)
    expect(await query.execute()).toEqual((await stored(Person)).slice(0, 1))
    expect(logs).toHaveLength(1)
  })

  async function openCopies(defaultValue: any, config = {}) {
    const { sequelize, Pet } = await openPets(database)
    const id = { type: DataTypes.UUID, primaryKey: true, defaultValue }
    const Copy = sequelize.define<any>('Copy', { id, flag: DataTypes.BOOLEAN })
    await Copy.sync({ force: true })
    const db = modelKysely(sequelize, { copy: Copy, pet: Pet }, config)
    const flags = db.selectFrom('pet').select('flag')
    const insert = (select: any) =>
      db.insertInto('copy').columns(['flag']).expression(select).execute()
    return { flags, insert, ids: () => column(db.selectFrom('copy').select('id'), 'id') }
  }

  it('gives each row of an insert … select a UUID of its own', async () => {
    const { flags, insert, ids } = await openCopies(DataTypes.UUIDV4)
    if (isPostgresBefore(database.target, 13))
      return await expect(insert(flags)).rejects.toThrow(/column "id"/)
    for (const select of [flags, flags.distinct(), flags.union(flags)]) await insert(select)
    const version4 = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/
    expect(await ids()).toEqual(Array(3 + 2 + 2).fill(expect.stringMatching(version4)))
  })

  it('refuses by name a key that the engine cannot make', async () => {
    const made = await openCopies(() => crypto.randomUUID(), { enforce: true })
    await expect(made.insert(made.flags)).rejects.toThrow(/cannot make the default of Copy.id/)
    const { flags, insert, ids } = await openCopies(DataTypes.UUIDV1)
    if (family !== 'mysql')
      return await expect(insert(flags)).rejects.toThrow(/Copy.id|column "id"/)
    await insert(flags)
    expect(await ids()).toEqual(Array(3).fill(expect.stringMatching(/^.{14}1/)))
  })
})
