import { sql } from 'kysely'
import { expect, it } from 'vitest'
import { openZoo, type Zoo } from '../associations/zoo.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'

onEveryEngine('numericCounts', (database) => {
  const zoo = {} as Zoo
  // Without the option, each driver but SQLite's then gives a count as text or as a bigint.
  const dialectOptions = database.family === 'mysql' ? { bigNumberStrings: true } : {}
  database.setUp(async () => {
    Object.assign(zoo, await openZoo(database, { dialectOptions }, { numericCounts: true }))
  })
  const counted = (from = 'pet') => zoo.db.selectFrom(from).select((eb) => eb.fn.countAll().as('n'))
  const perOwner = () => counted().select('ownerId').groupBy('ownerId').as('owned')
  const people = () =>
    zoo.db
      .selectFrom('person')
      .leftJoin(perOwner(), 'owned.ownerId', 'person.id')
      .orderBy('person.id')

  it.each<[string, () => any, unknown[]]>([
    ['countAll', () => counted(), [6]],
    [
      'count',
      () => zoo.db.selectFrom('pet').select((eb) => eb.fn.count('ownerId').distinct().as('n')),
      [3],
    ],
    ['a table without a model', () => counted('follows'), [2]],
    ['a star over a subquery', () => zoo.db.selectFrom(counted().as('c')).selectAll(), [6]],
    ['a scalar subquery', () => zoo.db.selectNoFrom(counted().as('n')), [6]],
    ['a union', () => counted().unionAll(counted('person')), [6, 3]],
    [
      'a union with 0',
      () => counted().unionAll(zoo.db.selectNoFrom((eb) => eb.lit(0).as('n'))),
      [6, 0],
    ],
    ['an outer join', () => people().select('owned.n'), [3, 1, null]],
    [
      'coalesce',
      () => people().select((eb) => eb.fn.coalesce('owned.n', eb.lit(0)).as('n')),
      [3, 1, 0],
    ],
    ['max', () => zoo.db.selectFrom(perOwner()).select((eb) => eb.fn.max('n').as('n')), [3]],
  ])('gives numbers for %s', async (_, query, expected) => {
    expect((await query().execute()).map(({ n }: any) => n)).toEqual(expected)
  })

  itIf(!database.target.lacksCtes)('gives numbers through a CTE', async () => {
    const query = zoo.db
      .with('c', () => counted())
      .selectFrom('c')
      .select('n as renamed')
    expect(await query.execute()).toEqual([{ renamed: 6 }])
  })

  it('gives numbers in an include and in a stream', async () => {
    const withTags = (pets: any) =>
      pets
        .select((eb: any) => zoo.related(eb, 'pet.tags').select(eb.fn.countAll().as('n')).as('n'))
        .orderBy('id')
    const ada = zoo.db.selectFrom('person').where('id', '=', 1)
    expect(await ada.select((eb) => zoo.include(eb, 'person.pets', withTags)).execute()).toEqual([
      { pets: [{ n: 2 }, { n: 0 }, { n: 0 }] },
    ])
    const streamed = []
    for await (const row of counted().stream()) streamed.push(row)
    expect(streamed).toEqual([{ n: 6 }])
  })

  it('leaves other values, and counts without the option, as the driver gives them', async () => {
    const [given] = (
      await sql`select count(*) as n from follows`.execute(plainKysely(zoo.sequelize))
    ).rows
    const usual = modelKysely(zoo.sequelize, zoo.models).selectFrom('follows')
    expect(await usual.select((eb) => eb.fn.countAll().as('n')).execute()).toEqual([given])
    const mixed = (db: any) =>
      db
        .selectFrom('follows')
        .select((eb: any) => eb.fn.countAll().as('n'))
        .unionAll(db.selectNoFrom(sql`9007199254740993`.as('n')))
        .execute()
    expect(await mixed(zoo.db)).toEqual(await mixed(plainKysely(zoo.sequelize)))
  })
})
