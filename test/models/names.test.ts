import { CamelCasePlugin, sql, WithSchemaPlugin } from 'kysely'
import * as postgres from 'kysely/helpers/postgres'
import * as sqlite from 'kysely/helpers/sqlite'
import { DataTypes, Model, Sequelize } from 'sequelize'
import { describe, expect, it, vi } from 'vitest'
import { withOptions } from '../../src/index.js'
import { onOldestKysely } from '../support/packages.js'
import { column, definePets, LONG_AGO, openPets, stored, type Pets } from '../support/pets.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

describe('createKysely, without a database', () => {
  const sequelize = new Sequelize({ dialect: 'postgres' })
  const { Person, Pet } = definePets(sequelize)
  const db = modelKysely(sequelize, { person: Person, pet: Pet })

  it('writes the SQL that a person would', () => {
    expect(
      db.selectFrom('person').select(['id', 'name']).where('spend12m', '>', 1).forUpdate().compile()
        .sql,
    ).toBe(
      'select "id", "CUST_NM" as "name" from "people" as "person" where "spend_12m" > $1 and "person"."deleted_at" is null for update',
    )
  })

  it('refuses what is not a model of this instance', () => {
    class Loose extends Model {}
    const other = new Sequelize({ dialect: 'mysql' })
    expect(() => modelKysely(other, { person: Person })).toThrow(
      /"person", Person, belongs to another/,
    )
    expect(() => modelKysely(sequelize, { loose: Loose })).toThrow(/Loose, is not initialised/)
    expect(() => modelKysely(sequelize, { person: undefined })).toThrow(
      /"person" is not a Sequelize model/,
    )
    expect(() => modelKysely(sequelize, [Person])).toThrow(/must be an object/)
    expect(() =>
      modelKysely(sequelize, { myPet: Pet }, { plugins: [new CamelCasePlugin()] }),
    ).toThrow(/"myPet"/)
  })

  it('refuses what it cannot map safely', () => {
    const people = db.selectFrom('person')
    const refusals = [
      [people.select('label'), /Person.label is a VIRTUAL/],
      [people.selectAll().where('person.label', '=', 'x'), /VIRTUAL/],
      [db.updateTable('person').set({ label: 'x' }), /VIRTUAL/],
      [db.insertInto('person').values({ label: 'x' }), /VIRTUAL/],
      [people.innerJoin('pet', 'ownerId', 'person.id').select('name'), /"name" is ambiguous/],
      [
        db
          .with('people', (q) => q.selectFrom('pet').selectAll())
          .selectFrom('person')
          .selectAll(),
        /hides the table/,
      ],
      [db.insertInto('person').expression(db.selectFrom('pet').selectAll()), /needs .columns/],
      [people.select('flag').union(db.selectFrom('pet').select('flag')), /mixes Person.flag/],
      [
        db
          .deleteFrom('person')
          .where('id', 'in', db.selectFrom('pet as people').select('person.id')),
        /hides that name/,
      ],
      [db.insertInto('person').values({ bornAt: 'soon' }), /Person.bornAt is not a valid date/],
    ] as const
    for (const [query, message] of refusals) expect(() => query.compile()).toThrow(message)
    const counting = sql`select count(*) from ${sql.table('person')} where ${sql.ref('name')} = 'x'`
    expect(() => counting.compile(db)).toThrow(/soft-deleted/)
    expect(counting.compile(withOptions(db, { paranoid: false })).sql).toBe(
      `select count(*) from "people" where "CUST_NM" = 'x'`,
    )
  })

  it('tells a model moved by withSchema from another table of its name', () => {
    const moved =
      'select "CUST_NM" as "name" from "a"."people" as "person" where "person"."deleted_at" is null'
    const names = (on: any, table = 'person') => on.selectFrom(table).select('name').compile().sql
    expect(names(db.withSchema('a'))).toBe(moved)
    expect(
      names(modelKysely(sequelize, { person: Person }, { plugins: [new WithSchemaPlugin('a')] })),
    ).toBe(moved)
    expect(names(db, 'a.person')).toBe('select "name" from "a"."person"')
    expect(names(db.withSchema('a').withoutPlugins())).toBe(names(db))
  })

  it('refuses a paranoid model that something else has moved or renamed', () => {
    const same = modelKysely(sequelize, { pets: Pet, myPerson: Person })
    const moved = same.with('c', (q) => q.withSchema('a').deleteFrom('pets').returning('id'))
    expect(() => moved.selectFrom('c').selectAll().compile()).toThrow(
      /may or may not be the paranoid model/,
    )
    expect(() => same.withPlugin(new CamelCasePlugin())).toThrow(/"myPerson"/)
  })

  it('keeps apart models of one name in two schemas', () => {
    const both = modelKysely(sequelize, { 'a.pet': Pet.schema('a'), 'b.pet': Pet.schema('b') })
    const query = withOptions(both, { paranoid: false })
      .selectFrom('a.pet')
      .innerJoin('b.pet', 'a.pet.name', 'b.pet.name')
    expect(query.select('b.pet.id').compile().sql).toBe(
      'select "b.pet"."id" from "a"."pets" as "a.pet" inner join "b"."pets" as "b.pet" on "a.pet"."pet_name" = "b.pet"."pet_name"',
    )
    const inner = db.withSchema('b').selectFrom('pet').select('person.name')
    expect(db.withSchema('a').selectFrom('person').select(inner.as('n')).compile().sql).toContain(
      '(select "person"."CUST_NM" as "name" from "b"."pets"',
    )
  })

  it('compiles a query that names no model as the plain dialect does', () => {
    const build = (on: any) => {
      const inner = on.selectNoFrom(sql`1`.as('ID'))
      const outer = on.selectNoFrom(sql`2`.as('id'))
      return [
        on.selectFrom(outer.as('o')).select(on.selectFrom(inner.as('i')).select('id').as('v')),
        on.selectFrom([outer.as('a'), outer.as('b')]).select('id'),
        on
          .with('c', () => outer)
          .updateTable('note')
          .from('c')
          .set({ n: sql.ref('id') })
          .returningAll(),
      ].map((query) => query.compile().sql)
    }
    const plain = plainKysely(sequelize)
    expect(build(db)).toEqual(build(plain))
    expect(build(withOptions(db.withSchema('s'), { silent: true }))).toEqual(
      build(plain.withSchema('s')),
    )
  })

  it('shows plugins the attribute names', () => {
    const transformQuery = vi.fn(({ node }) => node)
    db.withPlugin({ transformQuery } as any)
      .selectFrom('person')
      .select('spend12m')
      .compile()
    expect(JSON.stringify(transformQuery.mock.lastCall![0].node)).toContain('spend12m')
  })
})

onEveryEngine('names', (database) => {
  const { family } = database
  const hasCtes = !database.target.lacksCtes
  let pets: Pets
  let db: Pets['db']
  database.setUp(async () => {
    pets = await openPets(database)
    db = pets.db
    await db.schema
      .createTable('note')
      .addColumn('person_id', 'integer')
      .addColumn('flag', 'integer')
      .execute()
    await db.insertInto('note').values({ person_id: 1, flag: 1 }).execute()
  })

  it('gives the stored attributes for selectAll', async () => {
    const expected = await stored(pets.Person, { paranoid: true })
    const all = db.selectFrom('person').selectAll().orderBy('id')
    expect(await all.execute()).toEqual(expected)
    expect((await db.executeQuery(all.compile())).rows).toEqual(expected)
    if (!onOldestKysely) {
      const dynamic = db.selectFrom(db.dynamic.table('person').as('p'))
      expect(await dynamic.selectAll('p').orderBy('p.id').execute()).toEqual(expected)
    }
    expect(
      await db.selectFrom(sql.table('person').as('p')).selectAll().orderBy('p.id').execute(),
    ).toEqual(expected)
  })

  it('keeps apart the same attribute of two models, and of a self-join', async () => {
    const joined = db.selectFrom('person').innerJoin('pet', 'ownerId', 'person.id')
    expect(
      await joined
        .select(['person.name', 'pet.name as petName', 'person.flag as vip', 'pet.flag'])
        .where((eb) => eb.and({ 'person.flag': true }))
        .where('pet.flag', '=', true)
        .execute(),
    ).toEqual([{ name: 'Ada', petName: 'Rex', vip: true, flag: true }])
    expect(await joined.selectAll().execute()).toMatchObject([
      { name: 'Rex', flag: true, spend12m: 30 },
    ])
    const pairs = db
      .selectFrom('person as a')
      .innerJoin('person as b', (on) => on.onRef('a.spend12m', '>', 'b.spend12m'))
    expect(await pairs.select(['a.name as more', 'b.name as less']).execute()).toEqual([
      { more: 'Ada', less: 'Bob' },
    ])
    const swapped = db.selectFrom('pet as person').select('person.name').orderBy('person.id')
    expect(await column(swapped)).toEqual(['Rex', 'Tom', 'Sam'])
  })

  it('resolves correlated subqueries, also those built from db', async () => {
    const owned = (from: any) =>
      from.selectFrom('pet').whereRef('ownerId', '=', 'person.id').where('spend12m', '>', 0)
    const query = db
      .selectFrom('person')
      .select((eb) => ['name', owned(eb).select('flag').as('good')])
    expect(await query.orderBy('id').execute()).toEqual([
      { name: 'Ada', good: true },
      { name: 'Bob', good: null },
    ])
    expect(await column(query.where((eb) => eb.exists(owned(db).select('name'))))).toEqual(['Ada'])
  })

  it('carries names and types through derived tables, CTEs and unions', async () => {
    const inner = db.selectFrom('person').select(['name as who', 'flag', 'bornAt'])
    const ada = [{ who: 'Ada', flag: true, bornAt: LONG_AGO }]
    expect(
      await db.selectFrom(inner.as('t')).selectAll().where('flag', '=', true).execute(),
    ).toEqual(ada)
    const renamed = db
      .with('t(a, b, c)', () => inner)
      .selectFrom('t')
      .selectAll()
      .where('b', '=', true)
    if (hasCtes) expect(await renamed.execute()).toEqual([{ a: 'Ada', b: true, c: LONG_AGO }])
    const shadowing = db
      .with('person', () => inner)
      .selectFrom('person')
      .selectAll()
      .where('bornAt', '=', LONG_AGO)
    if (hasCtes) expect(await shadowing.execute()).toEqual(ada)
    const union = db
      .selectFrom('person')
      .select(['name', 'createdAt'])
      .unionAll(db.selectFrom('pet').select(['name', 'updatedAt']))
    expect(await union.orderBy('name').execute()).toEqual(
      ['Ada', 'Bob', 'Rex', 'Sam', 'Tom'].map((name) => ({ name, createdAt: LONG_AGO })),
    )
  })

  itIf(hasCtes && family !== 'mssql')(
    "resolves a recursive CTE, and one with its table's real name",
    async () => {
      const chain = db.withRecursive('chain', (q) =>
        q
          .selectFrom('person')
          .select(['id', 'flag'])
          .where('name', '=', 'Ada')
          .unionAll(
            q
              .selectFrom('chain')
              .innerJoin('person', (on) =>
                on.on((eb) => eb('person.id', '=', eb('chain.id', '+', 1))),
              )
              .select(['person.id', 'person.flag'])
              .where('chain.flag', '=', true),
          ),
      )
      expect(await chain.selectFrom('chain').selectAll().execute()).toEqual([
        { id: 1, flag: true },
        { id: 2, flag: false },
      ])
      const same = modelKysely(pets.sequelize, { people: pets.Person })
      const shadowing = same.with('people', (q) =>
        q.selectFrom('people').select('name').where('id', '=', 2),
      )
      expect(await column(shadowing.selectFrom('people').selectAll())).toEqual(['Bob'])
    },
  )

  it('resolves windows, groups, output aliases and sql.ref', async () => {
    const people = db.selectFrom('person')
    const ranked = people.select((eb) => [
      'name',
      eb.fn
        .agg('rank')
        .over((over) => over.partitionBy('deletedAt').orderBy('spend12m'))
        .as('place'),
    ])
    if (hasCtes) expect(await column(ranked.orderBy('place'))).toEqual(['Bob', 'Ada'])
    expect(await column(people.select(['spend12m as name']).orderBy('name'))).toEqual([10, 30])
    expect(await column(people.select(['name', 'id as spend_12m']).orderBy('spend12m'))).toEqual([
      'Bob',
      'Ada',
    ])
    expect(
      await column(
        people
          .select(sql`lower(${sql.ref('name')})`.as('name'))
          .where(sql<any>`${sql.ref('person.spend12m')} < 20`),
      ),
    ).toEqual(['bob'])
    const negated = people.select(['name', sql`0 - ${sql.ref('spend12m')}`.as('spend12m')])
    expect(await column(negated.orderBy(sql`${sql.ref('spend12m')} asc`))).toEqual(['Ada', 'Bob'])
    expect(
      await column(
        db
          .selectFrom(sql`(${people.select('flag')})`.as('t'))
          .selectAll()
          .where('flag', '=', true),
        'flag',
      ),
    ).toEqual([true])
    const grouped = people
      .select(['flag', (eb) => eb.fn.sum('spend12m').as('spend12m')])
      .groupBy('flag')
    expect(
      await column(
        grouped.having((eb) => eb.fn.sum('spend12m'), '>', 20).having('flag', '=', true),
        'flag',
      ),
    ).toEqual([true])
    if (family === 'mysql')
      expect(await column(grouped.having('spend12m', '<', 20), 'flag')).toEqual([false])
  })

  it('keeps values right behind CamelCasePlugin', async () => {
    expectWarnings(/CamelCasePlugin rewrites the keys inside JSON/)
    const camel = db.withPlugin(new CamelCasePlugin()).selectFrom('person').select('bornAt')
    expect(await camel.where('bornAt', '=', LONG_AGO).execute()).toEqual([{ bornAt: LONG_AGO }])
  })

  it('leaves a table without a model untouched', async () => {
    expect(await db.selectFrom('note').selectAll().execute()).toEqual([{ person_id: 1, flag: 1 }])
    const joined = db.selectFrom('person').innerJoin('note', 'person_id', 'id').selectAll()
    expect(await joined.execute()).toMatchObject([
      { name: 'Ada', person_id: 1, bornAt: LONG_AGO, flag: true },
    ])
    const noted = db
      .selectFrom('person')
      .select('name')
      .where('id', 'in', db.selectFrom('note').select('person_id').where('flag', '=', 1))
    expect(await column(noted)).toEqual(['Ada'])
    const inRaw = db
      .selectFrom('person')
      .select(sql`(select ${sql.ref('flag')} from note)`.as('v'))
      .where('id', '=', 2)
    expect(await column(inRaw, 'v')).toEqual([1])
    expect((await db.introspection.getTables()).map(({ name }) => name)).toContain('people')
  })

  itIf(family === 'postgres' || family === 'sqlite')(
    "works with Kysely's JSON helpers",
    async () => {
      const { jsonArrayFrom } = family === 'postgres' ? postgres : sqlite
      const [row] = await db
        .selectFrom('person')
        .select((eb) =>
          jsonArrayFrom(
            eb
              .selectFrom('pet')
              .select(['name', 'pet.ownerId'])
              .whereRef('ownerId', '=', 'person.id')
              .where('spend12m', '=', 30),
          ).as('pets'),
        )
        .where('name', '=', 'Ada')
        .execute()
      expect(family === 'sqlite' ? JSON.parse(row!.pets as any) : row!.pets).toEqual([
        { name: 'Rex', ownerId: 1 },
      ])
    },
  )

  itIf(family === 'postgres')(
    'keys a whole row by attribute, and handles lateral joins and locks',
    async () => {
      const rows = db
        .selectFrom('person')
        .leftJoin('pet', 'ownerId', 'person.id')
        .orderBy('person.id')
      expect(
        await column(rows.select((eb) => eb.fn.toJson('pet').as('pet')).forUpdate('person'), 'pet'),
      ).toMatchObject([{ name: 'Rex', ownerId: 1 }, null])
      const lateral = db.selectFrom('person').innerJoinLateral(
        (eb) =>
          eb.selectFrom('pet').select('name as pet').whereRef('ownerId', '=', 'person.id').as('l'),
        (on) => on.onTrue(),
      )
      expect(await lateral.distinctOn('flag').select(['name', 'pet']).execute()).toEqual([
        { name: 'Ada', pet: 'Rex' },
      ])
    },
  )

  it('finds a table in a schema, and counts later associations', async () => {
    const sequelize = database.open()
    const schema = `s${database.name}`
    if (!['mysql', 'sqlite'].includes(database.target.dialect))
      await sequelize.createSchema(schema, {})
    const Toy = sequelize.define<any>(
      'Toy',
      { size: DataTypes.INTEGER },
      { schema, underscored: true },
    )
    const toys = modelKysely(sequelize, { toy: Toy })
    toys.selectFrom('toy').selectAll().compile()
    Toy.belongsTo(Toy, { as: 'parentToy', constraints: false })
    await Toy.sync()
    await toys.insertInto('toy').values({ size: 1, parentToyId: 7 }).execute()
    await toys.updateTable('toy').set({ size: 2 }).where('toy.parentToyId', '=', 7).execute()
    expect(await toys.selectFrom('toy').selectAll().execute()).toEqual(
      await stored(Toy, { where: { size: 2 } }),
    )
    expect(
      (await toys.deleteFrom('toy').where('toy.size', '=', 2).executeTakeFirst()).numDeletedRows,
    ).toBe(1n)
  })

  itIf(family === 'postgres')('follows quoteIdentifiers: false', async () => {
    const sequelize = database.open({ quoteIdentifiers: false })
    const Folded = await sequelize.define<any>('Folded', { someName: DataTypes.STRING }).sync()
    const folded = modelKysely(sequelize, { folded: Folded })
    const inserted = await folded
      .insertInto('folded')
      .values({ someName: 'a' })
      .returningAll()
      .execute()
    expect(inserted).toEqual(await stored(Folded))
  })

  it('maps the select of a view', async () => {
    const vips = db.selectFrom('person').select('name').where('flag', '=', true)
    await db.schema.createView('vips').as(vips).execute()
    expect(await column(db.selectFrom('vips').selectAll())).toEqual(['Ada'])
  })
})
