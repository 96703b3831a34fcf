import { CompiledQuery } from 'kysely'
import { DataTypes, fn, col, literal, Op } from 'sequelize'
import { beforeEach, expect, it, vi } from 'vitest'
import { fromFinder, streamFinder, toSql, withTransaction } from '../../src/index.js'
import { collect } from '../support/items.js'
import { column, LONG_AGO, openPets, stored, type Pets } from '../support/pets.js'
import { itIf, onEveryEngine, plainKysely } from '../support/targets.js'

onEveryEngine('Sequelize into Kysely', (database) => {
  const { family } = database
  const logging = vi.fn()
  let { db, sequelize, Person, Pet } = {} as Pets
  beforeEach(async () => {
    ;({ db, sequelize, Person, Pet } = await openPets(database, { pool: { max: 1 }, logging }))
    Person.addScope('vip', { where: { flag: true } })
    logging.mockClear()
  })

  it('gives the SQL that the ORM runs, and touches no connection', async () => {
    const times = { createdAt: LONG_AGO, updatedAt: LONG_AGO }
    const calls = [
      ['findAll', { include: 'pets', where: { name: 'a' }, limit: 2 }],
      ['findOne', { order: ['name'] }],
      ['findByPk', 1],
      ['count', { include: 'pets', distinct: true }],
      ['create', { name: "O'Brien $1" }],
      ['bulkCreate', [{ name: 'b', ...times }]],
      ['update', { spend12m: 3 }, { where: { name: 'Ada' } }],
      ['destroy', { where: { id: 9 } }],
      ['destroy', { where: { id: 9 }, force: true }],
    ] as const
    const borrow = vi.spyOn(sequelize.connectionManager, 'getConnection')
    const Vip: any = Person.scope('vip')
    const captured = await Promise.all(
      calls.map(([method, ...rest]) => (toSql(Vip) as any)[method](...rest)),
    )
    const table = await toSql(Person).createTable()
    expect(borrow).not.toHaveBeenCalled()
    expect(logging).not.toHaveBeenCalled()
    for (const [index, [method, ...rest]] of calls.entries()) {
      await Vip[method](...rest)
      expect(logging.mock.lastCall![0].replace(/;$/, '')).toBe(
        `Executing (default): ${captured[index].sql}`,
      )
    }
    expect(captured[4].parameters).toContain("O'Brien $1")
    await Person.sync({ force: true })
    expect(logging.mock.calls.map(([line]) => line)).toContain(`Executing (default): ${table.sql};`)
  })

  itIf(family !== 'mssql')('gives statements that run, beside real queries', async () => {
    const [{ sql, parameters }, people] = await Promise.all([
      toSql(Person).update({ name: 'Eve' }, { where: { id: 2 } }),
      Person.findAll(),
    ])
    expect(people).toHaveLength(2)
    await db.executeQuery(CompiledQuery.raw(sql, [...parameters]))
    expect((await Person.findByPk(2)).name).toBe('Eve')
  })

  it('runs the before-find hooks and no others', async () => {
    const other = vi.fn()
    Person.beforeFind(async function (this: any, options: any) {
      options.where = { spend12m: 12_340 + (await this.count()) }
    })
    for (const hook of [
      'afterFind',
      'beforeValidate',
      'beforeCreate',
      'beforeSave',
      'beforeBulkUpdate',
    ] as const)
      Person.addHook(hook, other)
    expect((await toSql(Person).findAll()).sql).toContain('12342')
    sequelize.addHook('beforeQuery', other)
    expect((await toSql(Person).findAll({ hooks: false })).sql).not.toContain('12342')
    await toSql(Person).create({ name: 'a' })
    await toSql(Person).update({ name: 'a' }, { where: {} })
    expect(other).not.toHaveBeenCalled()
  })

  it('refuses what is not one statement', async () => {
    await expect(
      toSql(Person).findAll({ include: { association: 'pets', separate: true } }),
    ).rejects.toThrow(/separate: true.*"pets"/)
    await expect(toSql(Person).create({}, { include: 'pets' })).rejects.toThrow(
      /several statements/,
    )
    await expect(toSql(Person).destroy({ where: {}, individualHooks: true })).rejects.toThrow(
      /several statements/,
    )
    await expect(toSql(Person).bulkCreate([])).rejects.toThrow(/no statement/)
    await expect(toSql(Person).findAll({ where: { id: undefined } })).rejects.toThrow(/undefined/)
  })

  it('uses a finder as a table, a join, a CTE and a list', async () => {
    const vips = await fromFinder(Person.scope('vip'))
    const ada = await stored(Person, { where: { id: 1 } })
    expect(
      await db.selectFrom(vips.as('v')).selectAll().where('v.flag', '=', true).execute(),
    ).toEqual(ada)
    const fromCte = db.with('v', () => vips).selectFrom('v')
    if (!database.target.lacksCtes) expect(await fromCte.selectAll().execute()).toEqual(ada)
    expect(
      await column(
        db.selectFrom('pet').innerJoin(vips.as('v'), 'v.id', 'ownerId').select('pet.name'),
      ),
    ).toEqual(['Rex'])
    const ids = await fromFinder(Person, {
      attributes: ['id'],
      include: { association: 'pets', attributes: [], required: true },
      where: { name: { [Op.ne]: "?'" }, [Op.and]: literal('spend_12m > $least') },
      bind: { least: 5 },
    })
    expect(
      await column(
        db.selectFrom('pet').select('name').where('ownerId', 'in', ids).where('name', '!=', 'x'),
      ),
    ).toEqual(['Rex'])
    expect(await column(plainKysely(sequelize).selectFrom(ids.as('i')).selectAll(), 'id')).toEqual([
      1,
    ])
    const aliased = await fromFinder(Pet, {
      attributes: [
        ['created_at', 'since'],
        [fn('lower', col('pet_name')), 'low'],
      ],
      include: { association: 'owner', attributes: ['flag'], required: true },
    })
    expect(await db.selectFrom(aliased.as('a')).selectAll().execute()).toEqual([
      { since: LONG_AGO, low: 'rex', 'owner.flag': true },
    ])
  })

  it('keeps to the attributes of a finder with an include and a limit', async () => {
    const include = { association: 'pets', attributes: ['name'] }
    const first = await fromFinder(Person, {
      attributes: ['name'],
      include,
      order: ['id'],
      limit: 1,
    })
    expect(await db.selectFrom(first.as('f')).selectAll().execute()).toMatchObject([
      { name: 'Ada', 'pets.name': 'Rex' },
    ])
    expect(await db.selectFrom(first.as('f')).selectAll().executeTakeFirst()).not.toHaveProperty(
      'id',
    )
  })

  itIf(family === 'postgres')('follows a search path that a hook sets', async () => {
    const tenants = await openPets(database, { dialectOptions: { prependSearchPath: true } })
    await tenants.sequelize.query(
      'create schema tenant; create table tenant.pets as select * from pets where id = 4',
    )
    tenants.Pet.beforeFind((options: any) => void (options.searchPath = 'tenant'))
    expect(await collect(streamFinder(tenants.db, tenants.Pet))).toMatchObject([{ name: 'Sam' }])
    await expect(fromFinder(tenants.Pet)).rejects.toThrow(/searchPath/)
    await expect(fromFinder(tenants.Person)).resolves.toBeDefined()
  })

  it('streams the instances of findAll', async () => {
    await Pet.bulkCreate(
      Array.from({ length: 50 }, (_, n) => ({ name: `p${n}`, flag: n % 2 === 0, ownerId: n % 4 })),
    )
    Pet.afterFind((found: any) =>
      found.forEach((pet: any) => (pet.name &&= pet.name.toUpperCase())),
    )
    const variants: any[] = [
      { order: [['id', 'DESC']] },
      { order: ['id'], include: 'owner', attributes: ['name', 'createdAt'], limit: 30 },
      { order: ['id'], raw: true },
    ]
    for (const options of variants) {
      const expected = await Pet.findAll(options)
      for (const on of [db, plainKysely(sequelize)]) {
        const streamed = await collect(streamFinder(on, Pet, { ...options, chunkSize: 7 }))
        const plain = (one: any) => one.get?.({ plain: true }) ?? one
        expect(streamed.map(plain)).toEqual(expected.map(plain))
        expect(streamed[0].constructor).toBe(expected[0].constructor)
      }
    }
    await expect(collect(streamFinder(db, Person, { include: 'pets' }))).rejects.toThrow(
      /"pets".*cannot be streamed/,
    )
  })

  it('streams in a transaction whose loop saves', async () => {
    await sequelize.transaction(async (transaction) => {
      for await (const pet of streamFinder(db, Pet, { transaction, chunkSize: 1 }))
        await pet.update({ name: 'Same' }, { transaction })
      expect(
        await collect(
          streamFinder(withTransaction(db, transaction), Pet, { where: { name: 'Same' } }),
        ),
      ).toHaveLength(3)
    })
  })

  itIf(family === 'postgres')('copes with minifyAliases and enum types', async () => {
    const minified = await openPets(database, { minifyAliases: true })
    const options = { include: 'owner', order: ['id'] } as any
    const streamed = await collect(streamFinder(minified.db, minified.Pet, options))
    expect(streamed.map((one) => one.toJSON())).toEqual(
      (await minified.Pet.findAll(options)).map((one) => one.toJSON()),
    )
    const finder = await fromFinder(minified.Person.scope({ where: { id: 1 } } as any))
    expect(await column(minified.db.selectFrom(finder.as('f')).select('name'))).toEqual(['Ada'])
    const Mood = sequelize.define('Mood', { kind: DataTypes.ENUM('a') })
    expect((await toSql(Mood).createTable()).sql).toMatch(/^CREATE TABLE.*enum_Moods_kind/)
  })
})
