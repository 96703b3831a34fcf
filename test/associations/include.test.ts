import { DeduplicateJoinsPlugin, sql } from 'kysely'
import { describe, expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { findAllFrom, hydrate, toLiteral, toQuery, withOptions } from '../../src/index.js'
import { LONG_AGO } from '../support/pets.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'
import { helpersOf, openZoo, shown, type Zoo } from './zoo.js'

onEveryEngine('include', (database) => {
  const { family, target } = database
  let zoo: Zoo, db: Zoo['db'], include: any
  database.setUp(async () => void ({ db, include } = zoo = await openZoo(database)))

  const names = (query: any) => query.select('name').orderBy('name')
  const labels = (query: any) => query.select('label').orderBy('label')
  const withOne = (path: string, refine: any, on = db) =>
    on
      .selectFrom(path.split('.')[0]!)
      .select((eb) => ['name', include(eb, path, refine)])
      .orderBy('id')
  const pets = (refine: any) => shown(withOne('person.pets', refine))

  it('loads each kind of association, without deleted rows', async () => {
    expect(await pets(names)).toBe('Ada(Rex Tom Zed) Bob(Max) Dee()')
    expect(await shown(withOne('pet.owner', names))).toBe(
      'Rex(Ada) Zed(Ada) Tom(Ada) Max(Bob) Kit(-) Sam(-)',
    )
    expect(await shown(withOne('person.passport', (one: any) => one.select('number')))).toBe(
      'Ada(A1) Bob(-) Dee(-)',
    )
    expect(await shown(withOne('pet.tags', labels))).toBe(
      'Rex(good loud) Zed() Tom() Max(good) Kit() Sam()',
    )
    expect(await shown(withOne('person.reports', names))).toBe('Ada(Bob) Bob() Dee()')
    expect(await shown(withOne('person.fans', names))).toBe('Ada(Bob) Bob() Dee(Ada)')
  })

  it("applies an association's scope, a through scope, and the scope of a scoped target", async () => {
    expect(await shown(withOne('person.cats', names))).toBe('Ada(Tom Zed) Bob() Dee()')
    expect(await shown(withOne('pet.pins', labels).limit(2))).toBe('Rex(good) Zed()')
    for (const enforce of [false, true]) {
      const [ada] = await withOne('person.dogs', undefined, withOptions(db, { enforce })).execute()
      const expected = await zoo.models.person.findByPk(1, { include: 'dogs' })
      expect(ada!.dogs).toEqual(expected.toJSON().dogs)
      expect(ada!.dogs).toMatchObject([{ name: 'Rex' }])
      const [{ dogs }] = hydrate(zoo.models.person, [ada!])
      expect(await dogs[0].constructor.unscoped().count()).toBe(6)
    }
  })

  it('sends one statement for each association, and none without keys', async () => {
    zoo.statements.length = 0
    const query = db
      .selectFrom('person')
      .select((eb) => [
        'name',
        include(eb, 'person.pets', (own: any) =>
          names(own).select((pet: any) => include(pet, 'pet.tags', labels)),
        ),
        include(eb, 'person.boss', names).as('chief'),
      ])
    expect(await query.where('id', '=', 2).execute()).toEqual([
      { name: 'Bob', pets: [{ name: 'Max', tags: [{ label: 'good' }] }], chief: { name: 'Ada' } },
    ])
    expect(await shown(query.orderBy('id'))).toBe(
      'Ada(Rex(good loud) Tom() Zed())(-) Bob(Max(good))(Ada) Dee()(-)',
    )
    expect(zoo.statements).toHaveLength(8)
    expect(await shown(query.where('id', '=', 4))).toBe('Dee()(-)')
    expect(await query.where('id', '=', 0).execute()).toEqual([])
    expect(zoo.statements).toHaveLength(11)
  })

  it("selects a junction's attributes only when asked", async () => {
    const rex = async (refine?: any) => (await withOne('pet.tags', refine).execute())[0]!.tags
    const pinned = (tags: any) => tags.select(['id', 'petTag.id as link', 'isPinned']).orderBy('id')
    expect(await rex(pinned)).toEqual([
      { id: 1, link: 1, isPinned: true },
      { id: 2, link: 2, isPinned: false },
    ])
    const all = await db.selectFrom('tag').selectAll().orderBy('id').execute()
    expect(await rex((tags: any) => tags.orderBy('id'))).toEqual(all)
    expect(await rex((tags: any) => tags.selectAll().orderBy('id'))).toEqual(all)
  })

  it('counts parents with the outer limit, and limits each parent', async () => {
    expect(await shown(withOne('person.pets', names).limit(2))).toBe('Ada(Rex Tom Zed) Bob(Max)')
    zoo.statements.length = 0
    expect(await pets((own: any) => names(own).limit(2))).toBe('Ada(Rex Tom) Bob(Max) Dee()')
    expect(zoo.statements.join().includes('row_number')).toBe(!target.lacksCtes)
    expect(await pets((own: any) => names(own).offset(1).limit(1))).toBe('Ada(Tom) Bob() Dee()')
    expect(await pets((own: any) => names(own).offset(1))).toBe('Ada(Tom Zed) Bob() Dee()')
    expect(await pets((own: any) => names(own).limit(0))).toBe('Ada() Bob() Dee()')
    expect(await pets((own: any) => own.select('name').limit(1))).toBe('Ada(Rex) Bob(Max) Dee()')
    expect(() => withOne('person.pets', (own: any) => own.limit(-1)).compile()).toThrow(/whole/)
  })

  it.each([
    ['an alias', (own: any) => own.select('name as n').orderBy('n', 'desc')],
    ["an alias with a column's name", (own: any) => own.select('name as id').orderBy('id', 'desc')],
    ['a position', (own: any) => own.select('name').orderBy(sql`1`, 'desc')],
    ['raw text', (own: any) => own.select('name as id').orderBy(sql`id desc`)],
    ['a raw direction', (own: any) => own.select('name as id').orderBy(sql`${sql.ref('id')} desc`)],
    ['several positions', (own: any) => own.select('name').orderBy(sql`1 desc, 1`)],
    ['several raw aliases', (own: any) => own.select('name as id').orderBy(sql`owner_id, id desc`)],
    ['an identifier', (own: any) => own.select('name as id').orderBy(sql.id('id'), 'desc')],
    ['distinct rows', (own: any) => own.select('name').distinct().orderBy('name', 'desc')],
  ])('limits in the order of %s', async (_, order) => {
    expect(await pets((own: any) => order(own).limit(2))).toBe('Ada(Zed Tom) Bob(Max) Dee()')
  })

  it('limits in a random order', async () => {
    const random = sql.raw({ mysql: 'rand()', mssql: 'newid()' }[target.family] ?? 'random()')
    const two = (own: any) => own.select('name').orderBy(random).limit(2)
    expect(await pets(two)).toMatch(/^Ada\((Rex|Tom|Zed) (?!\1)(Rex|Tom|Zed)\) Bob\(Max\) Dee\(\)$/)
  })

  it('groups, and removes duplicates, within each parent', async () => {
    const kinds = (own: any) => own.select('species').orderBy('species')
    expect(await pets((own: any) => kinds(own).distinct())).toBe('Ada(cat dog) Bob(dog) Dee()')
    const inText = (own: any) => own.select(sql`distinct species`.as('s')).orderBy('species')
    expect(await pets((own: any) => inText(own).limit(2))).toBe('Ada(cat dog) Bob(dog) Dee()')
    const counted = (own: any) =>
      kinds(own)
        .select((eb: any) => eb.fn.countAll().as('n'))
        .groupBy('species')
    expect(await pets(counted)).toBe('Ada(cat(2) dog(1)) Bob(dog(1)) Dee()')
    expect(await pets((own: any) => counted(own).limit(1))).toBe('Ada(cat(2)) Bob(dog(1)) Dee()')
  })

  itIf(!target.lacksCtes)('ends a window at each parent', async () => {
    const total = (own: any) => names(own).select((eb: any) => eb.fn.countAll().over().as('n'))
    expect(await pets((own: any) => total(own).limit(1))).toBe('Ada(Rex(3)) Bob(Max(1)) Dee()')
    const inText = (own: any) =>
      own.select((eb: any) => sql`${eb.fn.countAll().over()} + (select 0)`.as('n'))
    expect(await pets(inText)).toBe('Ada(3 3 3) Bob(1) Dee()')
  })

  itIf(family === 'postgres')('applies distinct on to each parent', async () => {
    const first = (own: any) => names(own.distinctOn('species').orderBy('species'))
    expect(await pets(first)).toBe('Ada(Tom Rex) Bob(Max) Dee()')
  })

  it('lets refine filter, join and use related()', async () => {
    const either = sql`${sql.ref('name')} = 'Rex' or ${sql.ref('name')} = 'Max'`
    expect(await pets((own: any) => names(own).where(either))).toBe('Ada(Rex) Bob(Max) Dee()')
    const tagged = (own: any) =>
      names(own).where((eb: any) => eb.exists(zoo.related(eb, 'pet.pins')))
    expect(await pets(tagged)).toBe('Ada(Rex) Bob() Dee()')
    const joined = (own: any) => labels(own.$call(zoo.innerJoin('pet.tags'))).limit(1)
    expect(await pets(joined)).toBe('Ada(good) Bob(good) Dee()')
  })

  it('binds to an alias, a chosen source, an optional row or a subquery', async () => {
    const both = db.selectFrom('person as p').leftJoin('person as b', 'b.id', 'p.bossId')
    const from = (options?: object) =>
      both.select((eb) => ['p.name', include(eb, 'person.dogs', names, options)]).orderBy('p.id')
    expect(await shown(from({ from: 'p' }))).toBe('Ada(Rex) Bob(Max) Dee()')
    expect(await shown(from({ from: 'b' }))).toBe('Ada() Bob(Rex) Dee()')
    expect(() => from().compile()).toThrow(/from "p", "b"\. Choose one with \{ from: 'p' \}/)
    expect(() => from({ from: 'x' }).compile()).toThrow(/needs the model "person" as "x"/)

    const inner = db.selectFrom('person').select(['id as own', 'name']).where('id', '=', 2)
    const over = (query: any) =>
      db.selectFrom(query.as('t')).select((eb) => ['name', include(eb, 'person.pets', names)])
    expect(await shown(over(inner))).toBe('Bob(Max)')
    const mixed = inner.union(db.selectFrom('pet').select(['id as own', 'name']))
    expect(() => over(mixed).compile()).toThrow(/needs the model "person"/)
    const unknown = inner.union(sql`select id, name from pets`)
    expect(() => over(unknown).compile()).toThrow(/needs the model "person"/)
  })

  it('gives each parent rows of its own', async () => {
    const [rex, zed] = await withOne('pet.owner', undefined).execute()
    expect(rex!.owner).toEqual(zed!.owner)
    expect(rex!.owner.createdAt).not.toBe(zed!.owner.createdAt)
  })

  it('keeps a long name whole, and runs a compiled query twice', async () => {
    const long = 'a'.repeat(80)
    const query = db.selectFrom('person').where('id', '=', 2)
    const compiled = query.select((eb) => include(eb, 'person.pets', names).as(long)).compile()
    for (const _ of [1, 2])
      expect((await db.executeQuery(compiled)).rows).toEqual([{ [long]: [{ name: 'Max' }] }])
  })

  it('carries withOptions and plugins to every level', async () => {
    const everything = withOptions(db, { paranoid: false }).withPlugin(new DeduplicateJoinsPlugin())
    const tags = (own: any) => names(own).select((pet: any) => include(pet, 'pet.tags', labels))
    expect(await shown(withOne('person.pets', tags, everything).limit(1))).toBe(
      'Ada(Old() Rex(gone good loud) Tom(good) Zed(gone))',
    )
  })

  it('enforces scopes and getters at every level', async () => {
    const { pet, tag } = zoo.models
    const models = { ...zoo.models, pet: pet.scope('dogs') }
    const strict = modelKysely(zoo.sequelize, models, { enforce: true })
    const [ada] = await withOne('person.pets', undefined, strict).execute()
    expect(ada!.pets).toEqual((await models.pet.findAll({ limit: 1 })).map((one) => one.get()))

    tag.rawAttributes.label!.get = function (this: any) {
      return `#${this.getDataValue('label')}`
    }
    ;(tag as any).refreshAttributes()
    try {
      const rows = await withOne('pet.tags', labels, strict).execute()
      expect(rows.map(({ tags }) => tags[0])).toEqual([{ label: '#good' }, { label: '#good' }])
      expect(hydrate(pet, rows).map((one) => one.tags[0].label)).toEqual(['#good', '#good'])
    } finally {
      delete tag.rawAttributes.label!.get
      ;(tag as any).refreshAttributes()
    }
  })

  it('hydrates nested rows as Sequelize builds them', async () => {
    const { person, pet } = zoo.models
    const rows = await db
      .selectFrom('person')
      .selectAll()
      .select((eb) => [
        include(eb, 'person.pets', (own: any) =>
          own
            .selectAll()
            .select((one: any) => include(one, 'pet.owner'))
            .orderBy('id'),
        ),
        include(eb, 'person.passport'),
      ])
      .orderBy('id')
      .execute()
    const found = await person.findAll({
      include: [{ association: 'pets', include: ['owner'] }, 'passport'],
      order: ['id', ['pets', 'id', 'asc']],
    })
    const people = hydrate(person, rows)
    expect(people.map((one) => one.toJSON())).toStrictEqual(found.map((one) => one.toJSON()))
    expect(people[0].pets[0]).toBeInstanceOf(pet)
    expect(people[0].pets[0].owner).toBeInstanceOf(person)
    expect(people[0].pets[0].bornAt).toEqual(LONG_AGO)
    expect([people[1].passport, people[0].changed()]).toEqual([null, false])
    // A value that include has not loaded stays as it is.
    expect(hydrate(person, [{ pets: [{ id: 1 }] }])[0].get('pets')).toStrictEqual([{ id: 1 }])
    const [plain] = hydrate(person, [{ passport: null }])
    expect([plain.passport, plain.get('passport')]).toEqual([undefined, null])
  })

  describe('refuses', () => {
    const query = () => withOne('person.pets', names).clearOrderBy()

    it.each<[string, () => unknown]>([
      ['a subquery', () => db.selectFrom(query().as('t')).selectAll().compile()],
      ['a CTE', () => db.with('t', query).selectFrom('t').selectAll().compile()],
      [
        'a union',
        () =>
          query()
            .union(db.selectFrom('person').select(['name', 'id']))
            .compile(),
      ],
      ['a later branch', () => db.selectFrom('person').selectAll().union(query()).compile()],
      ['raw SQL', () => sql`${query()}`.compile(db)],
      ['an insert', () => db.insertInto('tag').columns(['label']).expression(query()).compile()],
      [
        'returning',
        () =>
          db
            .insertInto('pet')
            .values({ name: 'a' })
            .returning((eb) => include(eb, 'pet.tags'))
            .compile(),
      ],
      ['a view', () => db.schema.createView('v').as(query()).compile()],
      ['toLiteral', () => toLiteral(db, query())],
      ['findAllFrom', () => findAllFrom(db, zoo.models.person, query())],
      ['toQuery', () => toQuery(db, query())],
    ])('an include in %s', async (_, run) => {
      await expect(async () => await run()).rejects.toThrow(/include\(.*cannot load|cannot load an/)
    })

    it('what would mix the rows of several parents', () => {
      const compiling = (refine: any) => () => withOne('person.pets', refine).compile()
      const count = (own: any) => own.select((eb: any) => eb.fn.countAll().as('n'))
      expect(compiling(count)).toThrow(/aggregate without groupBy.*related\(eb, 'person.pets'\)/)
      expect(compiling((own: any) => own.select(sql`max(id)`.as('n')))).toThrow(/aggregate/)
      expect(compiling((own: any) => own.select(sql`rank() over ()`.as('n')))).toThrow(/window/)
      const selecting = (text: string) => compiling((own: any) => own.select(sql.raw(text).as('n')))
      expect(selecting('count(*) over (partition by species)')).toThrow(/window/)
      expect(selecting('count(*) / (select count(*) from pets)')).toThrow(/aggregate/)
      expect(selecting(`id + (select count(*) from (select 'sum(') t)`)).not.toThrow()
      const beside = (eb: any) => sql`${eb.fn.countAll()} + (select ${1})`.as('n')
      expect(compiling((own: any) => own.select(beside))).toThrow(/aggregate/)
      const inner = sql`(${sql`select count(*) from tags limit 1`})`.as('n')
      expect(compiling((own: any) => own.select(inner).modifyEnd(sql`-- note`))).not.toThrow()
      for (const text of ['limit 1', '/* a */ limit 1 /* b */', 'for update limit 1'])
        expect(compiling((own: any) => own.modifyEnd(sql.raw(text)))).toThrow(/modifyEnd/)
      expect(compiling((own: any) => own.orderBy(sql`id limit 1`))).toThrow(/limit in raw SQL/)
      expect(compiling((own: any) => own.union(own))).toThrow(/no union/)
      expect(compiling(() => db.selectFrom('pet').selectAll())).toThrow(/select that it is given/)
      expect(compiling(() => undefined)).toThrow(/select that it is given, not undefined/)
    })

    it('an unknown path, and a model that is missing', () => {
      expect(() => withOne('pet.toys', names)).toThrow(
        'The model "pet" has no association "toys". It has "owner", "tags", "pins".',
      )
      expect(() => withOne('toy.pets', names)).toThrow(/The models are "person", "pet"/)
      const { person } = zoo.models
      const few = helpersOf(() => ({ person }))
      const people = db.selectFrom('person')
      expect(() => people.select((eb) => few.include(eb, 'person.pets'))).toThrow(
        /Pet, which needs/,
      )
      const without = modelKysely(zoo.sequelize, { person })
      expect(() => withOne('person.pets', names, without).compile()).toThrow(/same models/)
      expect(() => withOne('person.pets', names, plainKysely(zoo.sequelize)).compile()).toThrow(
        /only in a query of a Kysely made by createKysely/,
      )
    })

    it("a request's filter inside refine", () => {
      const request = defineFilter(zoo.models.pet, { filterBy: ['name'] }).parseQueryString(
        'name=Rex',
      )
      expect(() => withOne('person.pets', (own: any) => request.applyTo(own))).toThrow(
        /inside include/,
      )
    })

    it("a CTE of the parent's statement", () => {
      const outer = db.with('chosen', (cte) => cte.selectFrom('pet').select('id as petId'))
      const refine = (own: any) => own.innerJoin('chosen', 'petId', 'pet.id')
      expect(() => withOne('person.pets', refine, outer as any).compile()).toThrow(/CTE "chosen"/)
      const inText = (own: any) => own.where(sql`id in (select * from chosen)`)
      expect(() => withOne('person.pets', inText, outer as any).compile()).toThrow(/CTE "chosen"/)
    })
  })
})
