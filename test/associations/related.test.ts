import { DeduplicateJoinsPlugin, sql } from 'kysely'
import { expect, it } from 'vitest'
import { hydrate, toLiteral, withOptions } from '../../src/index.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'
import { defineZoo, fillZoo, helpersOf, openZoo, shown, type Zoo } from './zoo.js'

onEveryEngine('related and joins', (database) => {
  let zoo: Zoo, db: Zoo['db'], related: any, innerJoin: any, leftJoin: any
  database.setUp(
    async () => void ({ db, related, innerJoin, leftJoin } = zoo = await openZoo(database)),
  )

  const people = () => db.selectFrom('person').select('person.name').orderBy('person.id')
  const count = (select: any) => select.select((eb: any) => eb.fn.countAll().as('n'))
  const counts = (path: string) => shown(people().select((eb) => count(related(eb, path)).as('n')))

  it('correlates with the outer row, for each kind of association', async () => {
    expect(await counts('person.pets')).toBe('Ada(3) Bob(1) Dee(0)')
    expect(await counts('person.cats')).toBe('Ada(2) Bob(0) Dee(0)')
    expect(await counts('person.dogs')).toBe('Ada(1) Bob(1) Dee(0)')
    expect(await counts('person.passport')).toBe('Ada(1) Bob(0) Dee(0)')
    expect(await counts('person.boss')).toBe('Ada(0) Bob(1) Dee(0)')
    expect(await counts('person.reports')).toBe('Ada(1) Bob(0) Dee(0)')
    expect(await counts('person.fans')).toBe('Ada(1) Bob(0) Dee(1)')
  })

  it('serves exists and ordering, and keeps its link under any where', async () => {
    const having = (narrow: any) =>
      shown(people().where((eb) => eb.exists(narrow(related(eb, 'person.pets')))))
    expect(await having((pets: any) => pets.clearWhere())).toBe('Ada Bob')
    expect(await having((pets: any) => pets.where(sql`1 = 0 or species = 'cat'`))).toBe('Ada')
    const fewestFirst = people()
      .clearOrderBy()
      .orderBy((eb) => count(related(eb, 'person.pets')))
    expect(await shown(fewestFirst)).toBe('Dee Bob Ada')
  })

  it('starts from the nearest source, through self-associations too', async () => {
    const viaIdol = (eb: any) =>
      related(eb, 'person.idols').where((idol: any) =>
        idol.exists(related(idol, 'person.idols').where('person.name', '=', 'Dee')),
      )
    expect(await shown(people().where((eb) => eb.exists(viaIdol(eb))))).toBe('Bob')
    const viaOwner = (eb: any) =>
      related(eb, 'person.pets').innerJoin('person', (join: any) => join.on('person.id', '=', 4))
    expect(await shown(people().where((eb) => eb.exists(viaOwner(eb))))).toBe('Ada Bob')
    const outer = db.selectFrom('person as p').select('name')
    const bossOwns = (eb: any) =>
      related(eb, 'person.boss').where((boss: any) =>
        boss.exists(related(boss, 'person.cats', { from: 'p' })),
      )
    expect(await shown(outer.where((eb) => eb.exists(bossOwns(eb))))).toBe('')
  })

  it('refuses raw text that could mean either row of a self-association', async () => {
    const isBob = (eb: any) =>
      eb.exists(related(eb, 'person.reports').where(sql`person.full_name = 'Bob'`))
    expect(() => people().where(isBob).compile()).toThrow(/inner or the outer row/)
    expect(await shown(db.selectFrom('person as p').select('name').where(isBob))).toBe('Ada')
  })

  it('works in a write, and in a finder', async () => {
    const trx = await db.startTransaction().execute()
    await trx
      .updateTable('person')
      .set({ name: 'Owner' })
      .where((eb) => eb.exists(related(eb, 'person.cats')))
      .execute()
    expect(await shown(trx.selectFrom('person').select('name').orderBy('id'))).toBe('Owner Bob Dee')
    await trx.rollback().execute()

    const reports = toLiteral(db, (eb) => count(related(eb, 'person.reports')))
    const found = await zoo.models.person.findAll({ attributes: [[reports, 'n']], order: ['id'] })
    expect(found.map((one) => Number(one.get('n')))).toEqual([1, 0, 0])
  })

  const pets = (join: any, column: string, on = db) =>
    shown(
      on
        .selectFrom('pet')
        .$call<any>(join)
        .select(['pet.name', `${column} as joined`])
        .orderBy('pet.id')
        .orderBy(column),
    )

  it("joins the target under the association's name", async () => {
    expect(await pets(innerJoin('pet.owner'), 'owner.name')).toBe(
      'Rex(Ada) Zed(Ada) Tom(Ada) Max(Bob)',
    )
    expect(await pets(leftJoin('pet.owner'), 'owner.name')).toMatch(/Max\(Bob\) Kit\(-\) Sam\(-\)$/)
    expect(await pets(innerJoin('pet.tags'), 'tags.label')).toBe('Rex(good) Rex(loud) Max(good)')
    expect(await pets(innerJoin('pet.pins'), 'petTag.isPinned')).toBe('Rex(true)')
    const dogs = people().$call<any>(leftJoin('person.dogs')).select('dogs.name as dog')
    expect(await shown(dogs)).toBe('Ada(Rex) Bob(Max) Dee(-)')
  })

  it('gives one null row through a junction, and only when nothing matches', async () => {
    expect(await pets(leftJoin('pet.tags'), 'tags.label')).toBe(
      'Rex(good) Rex(loud) Zed(-) Tom(-) Max(good) Kit(-) Sam(-)',
    )
    expect(
      await pets(leftJoin('pet.tags'), 'tags.label', withOptions(db, { paranoid: false })),
    ).toBe('Rex(gone) Rex(good) Rex(loud) Zed(gone) Tom(good) Old(-) Max(good) Kit(-) Sam(-)')
  })

  it('joins twice through one junction, and asks which row a path starts from', async () => {
    const fans = people().$call<any>(leftJoin('person.fans'))
    const both = fans
      .$call(leftJoin('person.idols', { from: 'person' }))
      .select(['fans.name as fan', 'idols.name as idol'])
    for (const query of [both, both.withPlugin(new DeduplicateJoinsPlugin())])
      expect(await shown(query)).toBe('Ada(Bob)(Dee) Bob(-)(Ada) Dee(Ada)(-)')
    expect(() => fans.$call(leftJoin('person.idols')).compile()).toThrow(/"person", "fans"/)
  })

  it('never compiles to a select without its link', () => {
    const plain = plainKysely(zoo.sequelize)
    const query = plain.deleteFrom('person').where((eb) => eb.exists(related(eb, 'person.pets')))
    expect(() => query.compile()).toThrow(/createKysely/)
    const unrelated = db.selectFrom('tag').where((eb) => eb.exists(related(eb, 'person.pets')))
    expect(() => unrelated.compile()).toThrow(/needs the model "person" in the query/)
  })

  itIf(database.family === 'postgres')('follows withSchema to every table', async () => {
    await zoo.sequelize.createSchema('tenant', {})
    const other = database.open({ define: { schema: 'tenant' } })
    const models = defineZoo(other)
    for (const model of Object.values(other.models)) await model.sync()
    await fillZoo(other, models)
    await other.query(`update tenant.follows set fan_id = 4 where idol_id = 1`)
    await other.query(`update tenant.pets set name = 'Own' where id = 1`)
    const { include } = helpersOf(zoo.models)
    const names = (query: any) => query.select('name')
    const query = modelKysely(zoo.sequelize, zoo.models)
      .withSchema('tenant')
      .selectFrom('person')
      .$call<any>(leftJoin('person.fans'))
      .select((eb: any) => [
        'fans.name',
        include(eb, 'person.dogs', names, { from: 'person' }),
        include(eb, 'person.fans', names, { from: 'person' }),
        related(eb, 'person.dogs', { from: 'person' }).select('name').as('dog'),
      ])
      .where('person.id', '=', 1)
    expect(await shown(query)).toBe('Dee(Own)(Own)(Dee)')
    const [moved] = hydrate(
      zoo.models.person,
      await query
        .clearSelect()
        .select((eb: any) => include(eb, 'person.pets', { from: 'person' }))
        .execute(),
    )
    await expect(moved.pets[0].update({ name: 'Lost' })).rejects.toThrow(/read under withSchema/)

    const keyed = Object.fromEntries(
      Object.entries(zoo.models).map(([key, one]) => [key, one.schema('tenant')]),
    )
    const own = helpersOf(keyed)
    const ada = modelKysely(zoo.sequelize, keyed).selectFrom('person').where('id', '=', 1)
    const rows = await ada.select((eb) => own.include(eb, 'person.dogs')).execute()
    expect(rows).toMatchObject([{ dogs: [{ name: 'Own' }] }])
    await hydrate(keyed.person!, rows)[0].dogs[0].update({ name: 'Saved' })
    const found = await Promise.all([zoo.models.pet, keyed.pet!].map((one) => one.findByPk(1)))
    expect(found.map(({ name }) => name)).toEqual(['Rex', 'Saved'])
    expect(() => ada.$call(own.innerJoin('person.fans'))).toThrow(/Add the model follows/)
  })
})
