import fc from 'fast-check'
import { sql } from 'kysely'
import { col, DataTypes, fn, UniqueConstraintError } from 'sequelize'
import { expect, it, vi } from 'vitest'
import { upsert, withOptions, withTransaction } from '../../src/index.js'
import { kindsOn, POSTGRES_EXTENSIONS } from '../support/data-types.js'
import { failure } from '../support/items.js'
import { LONG_AGO, openPets, stored } from '../support/pets.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'

const recent = expect.toSatisfy((date: Date) => date > LONG_AGO)

onEveryEngine('upsert', (database) => {
  const { family } = database

  async function open(attributes: object, options = {}, config = {}) {
    const sequelize = database.open({ pool: { max: 1 } })
    const Row = sequelize.define<any>('Row', attributes as any, { underscored: true, ...options })
    await Row.sync({ force: true })
    return { sequelize, Row, db: modelKysely(sequelize, { row: Row }, config) }
  }
  const openStock = (config = {}) =>
    open(
      {
        shopId: { type: DataTypes.INTEGER, unique: 'place' },
        sku: { type: DataTypes.STRING(20), unique: 'place' },
        count: { type: DataTypes.INTEGER, defaultValue: 5 },
        other: DataTypes.INTEGER,
        note: DataTypes.TEXT,
      },
      {},
      config,
    )
  const at = (sku: string, rest = {}) => ({ shopId: 1, sku, ...rest })

  it('inserts and updates, keeping what a row omits', async () => {
    const { db, Person } = await openPets(database)
    const rows = [
      { name: 'Di', spend12m: 1 },
      { name: 'Ada', bornAt: null, createdAt: new Date() },
      { name: 'Bob' },
    ]
    const result = await upsert(db, 'person', rows, { returning: true })
    const [ada, bob, , di] = await stored(Person)
    expect(result).toEqual({ rows: [di, ada, bob] })
    expect(ada).toMatchObject({
      spend12m: 30,
      flag: true,
      bornAt: null,
      createdAt: LONG_AGO,
      updatedAt: recent,
    })
    expect(bob.updatedAt).toEqual(LONG_AGO)
    expect(di).toMatchObject({ flag: false, createdAt: recent })
    expect(
      await upsert(withOptions(db, { silent: true }), 'person', { id: 2, flag: true }),
    ).toEqual({ rows: [] })
    expect((await stored(Person))[1]).toMatchObject({ flag: true, updatedAt: LONG_AGO })
  })

  it('restores a soft-deleted match, unless told to leave it', async () => {
    const { db } = await openPets(database)
    const cy = async (on: typeof db, row: object, options = {}) =>
      (
        await upsert(
          on,
          'person',
          { name: 'Cy', ...row },
          { returning: ['id', 'spend12m', 'deletedAt'], ...options },
        )
      ).rows
    expect(await cy(db, { spend12m: 1 }, { update: [] })).toEqual([
      { id: 3, spend12m: 20, deletedAt: LONG_AGO },
    ])
    expect(await cy(withOptions(db, { paranoid: false }), { spend12m: 2 })).toEqual([
      { id: 3, spend12m: 2, deletedAt: LONG_AGO },
    ])
    expect(await cy(db, {})).toEqual([{ id: 3, spend12m: 2, deletedAt: null }])
    expect(await cy(db, { deletedAt: LONG_AGO })).toEqual([
      { id: 3, spend12m: 2, deletedAt: LONG_AGO },
    ])
    expect(await cy(db, { spend12m: 4 })).toEqual([{ id: 3, spend12m: 4, deletedAt: null }])
  })

  it('names the cause of a refusal, and does nothing for no rows', async () => {
    const log = vi.fn()
    const { db, sequelize, Person } = await openPets(database, {}, { log })
    const refusals = [
      [[{ spend12m: 1 }], {}, /No unique key.*\(id\); \(name\)/],
      [[{ name: 'a' }, { name: 'b', nmae: 1 }], {}, /no attribute "nmae" \(in row 1\)/],
      [[{ name: 'a', label: 'x' }], {}, /VIRTUAL/],
      [[{ name: 'a' }], { update: ['CUST_NM'] }, /no attribute "CUST_NM"/],
      [[{ name: 'a' }], { returning: ['x'] }, /no attribute "x"/],
      [[{ name: 'a' }], { transaction: null }, /withTransaction/],
      [[{ name: 'a' }], { where: { id: 1 } }, /Kysely expression/],
      [[{ name: sql`1` }], {}, /is an expression/],
      [[Person.build({ name: 'a' })], {}, /plain object/],
    ] as const
    for (const [rows, options, message] of refusals)
      await expect(upsert(db, 'person', rows, options as any)).rejects.toThrow(message)
    const unique = () => ({ type: DataTypes.INTEGER, unique: true })
    const twice = modelKysely(sequelize, { t: sequelize.define('T', { a: unique(), b: unique() }) })
    await expect(upsert(twice, 't', { a: 1, b: 1 })).rejects.toThrow(
      /several unique keys.*\(a\); \(b\)/,
    )
    await expect(upsert(db, 'nobody', [])).rejects.toThrow(/not one of this Kysely's models/)
    await expect(upsert(plainKysely(sequelize), 'people', [])).rejects.toThrow(/createKysely/)
    expect(await upsert(db, 'person', [], { returning: true })).toEqual({ rows: [] })
    expect(log).not.toHaveBeenCalled()
  })

  it('updates by list, by expression, under a condition, or not at all', async () => {
    const { db, Row } = await openStock()
    const run = async (row: object, options: object) => {
      await Row.destroy({ where: {} })
      await Row.create(at('a', { count: 10, other: 20, note: 'old' }))
      const { rows } = await upsert(db, 'row', at('a', row), {
        returning: ['count', 'other', 'note'],
        ...options,
      })
      return Object.values(rows[0] as any)
    }
    const row = { count: 1, other: 2, note: null }
    expect(await run(row, { update: ['other'] })).toEqual([10, 2, 'old'])
    expect(await run({ other: 2 }, { update: ['count', 'other'] })).toEqual([10, 2, 'old'])
    expect(await run(row, { update: [] })).toEqual([10, 20, 'old'])
    const update = (eb: any) => ({
      count: eb('row.count', '+', eb.ref('excluded.count')),
      other: eb.ref('count'),
      note: eb.fn.coalesce('excluded.note', 'row.note'),
    })
    expect(await run(row, { update })).toEqual([11, 10, 'old'])
    const one = (eb: any) => eb('row.count', '>', eb.ref('excluded.count'))
    const both = (eb: any) => eb.and([one(eb), eb('row.other', '>', eb.ref('excluded.other'))])
    expect(await run(row, { where: one })).toEqual([1, 2, null])
    expect(await run(row, { where: both })).toEqual([1, 2, null])
    expect(await run({ ...row, other: 99 }, { where: both })).toEqual([10, 20, 'old'])
    const swap = run(row, {
      update: (eb: any) => ({ count: eb.ref('row.other'), other: eb.ref('row.count') }),
    })
    if (family === 'mysql') await expect(swap).rejects.toThrow(/in a circle/)
    else expect(await swap).toEqual([20, 10, 'old'])
  })

  it('matches a simple model: input order, real ids, and the last duplicate wins', async () => {
    const { db, Row } = await openStock()
    const row = fc.record(
      {
        shopId: fc.nat(2),
        sku: fc.constantFrom('a', "b'", 'c\\'),
        count: fc.nat(9),
        note: fc.option(fc.constantFrom('x', 'NULL', '')),
      },
      { requiredKeys: ['shopId', 'sku'], noNullPrototype: true },
    )
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.array(row, { maxLength: 8 }), { maxLength: 3 }),
        async (calls) => {
          await Row.destroy({ where: {} })
          const model = new Map<string, object>()
          const keyOf = ({ shopId, sku }: any) => `${shopId} ${sku}`
          for (const rows of calls) {
            for (const [key, last] of new Map(rows.map((one) => [keyOf(one), one]))) {
              model.set(key, { count: 5, note: null, ...model.get(key), ...last })
            }
            const result = await upsert(db, 'row', rows, { returning: true })
            const table = new Map((await stored(Row)).map((one: any) => [keyOf(one), one]))
            expect(table.size).toBe(model.size)
            expect(Object.fromEntries(table)).toMatchObject(Object.fromEntries(model))
            expect(result.rows).toEqual(rows.map((one) => table.get(keyOf(one))))
          }
        },
      ),
      { seed: 7, numRuns: 40 },
    )
  })

  it('stores every data type as the ORM does', async () => {
    const kinds = kindsOn(family)
    const scalars = kinds.filter(([, { type }]) => type().key !== 'ARRAY')
    if (family === 'postgres') await database.open().query(POSTGRES_EXTENSIONS)
    for (const chosen of [kinds, scalars]) {
      const { db, Row } = await open(
        Object.fromEntries(chosen.map(([name, { type }]) => [name, type()])),
        { timestamps: false },
      )
      const arbitrary = fc.record(
        Object.fromEntries(chosen.map(([name, { values }]) => [name, fc.option(values)])),
      )
      const rows = fc
        .sample(arbitrary, { seed: 8, numRuns: 30 })
        .map((row, index) => ({ ...row, id: index + 1 }))
      const expected = await Row.bulkCreate(rows).then(() => stored(Row))
      await Row.destroy({ where: {} })
      await upsert(
        db,
        'row',
        rows.slice(10).map((row, index) => ({ ...rows[index], id: row.id })),
      )
      expect((await upsert(db, 'row', rows, { returning: true })).rows).toEqual(expected)
    }
  })

  it('keeps every float and text exactly, whichever way a batch is sent', async () => {
    const { db, Row } = await open(
      { x: DataTypes.DOUBLE, text: DataTypes.TEXT, same: DataTypes.DOUBLE },
      { timestamps: false },
    )
    const short = fc.integer({ min: -(10 ** 14), max: 10 ** 14 }).map((n) => n / 1e6)
    const any = fc.double({ min: 1e-200, max: 1e200, noNaN: true })
    const text = fc.oneof(
      fc.string({ unit: 'grapheme' }),
      fc.constantFrom('NULL', '{"a":1}', '\\"', '\n\t'),
    )
    const long = fc
      .tuple(fc.integer(), fc.integer({ min: -14, max: 6 }))
      .map(([n, power]) => (n / 3) * 10 ** power + 0)
    for (const x of [short, long, any]) {
      const rows = fc
        .sample(fc.record({ x, text }), { seed: 12, numRuns: 3000 })
        .map((row, index) => ({ ...row, id: index + 1, same: 0.1 }))
      await upsert(db, 'row', rows)
      // The oldest mysql2 reads the last digits of a double wrongly, but not those of its text.
      const asText = family === 'mysql' && {
        attributes: ['id', 'text', 'same', [fn('concat', col('x')), 'x']],
      }
      const found = await stored(Row, asText || {})
      expect(asText ? found.map((row: any) => ({ ...row, x: Number(row.x) })) : found).toEqual(rows)
    }
  })

  it('returns the ids of rows that have no key', async () => {
    const { db, Row } = await openStock()
    await Row.create(at('a'))
    const rows = [{ sku: 'b' }, { id: 1, sku: 'renamed' }, { id: null, sku: 'c' }]
    const { rows: returned } = await upsert(db, 'row', rows, {
      conflict: ['id'],
      returning: ['id', 'sku'],
    })
    const [first, b, c] = await stored(Row, { attributes: ['id', 'sku'] })
    expect(returned).toEqual([b, first, c])
    // On SQL Server a unique key takes only one null.
    if (family === 'mssql') return
    const nullKeys = await upsert(
      db,
      'row',
      [at('n', { shopId: null }), at('n', { shopId: null })],
      { returning: ['id'] },
    )
    expect(new Set(nullKeys.rows.map(({ id }) => id)).size).toBe(2)
  })

  it('never updates the row that collides on another key', async () => {
    const { db, Row } = await open({
      email: { type: DataTypes.STRING(20), unique: true },
      code: DataTypes.INTEGER,
      note: DataTypes.TEXT,
    })
    await db.schema.createIndex('undeclared').unique().on('rows').column('code').execute()
    await Row.create({ email: 'a', code: 1, note: 'kept' })
    const before = await stored(Row)
    const rows = [
      { email: 'new', code: 2, note: 'x' },
      { email: 'b', code: 1, note: 'x' },
    ]
    for (const options of [{}, { update: [] }]) {
      await expect(upsert(db, 'row', rows, options)).rejects.toThrow(UniqueConstraintError)
    }
    if (family !== 'mssql') await failure(upsert(db, 'row', rows, { conflict: ['note'] }))
    expect(await stored(Row)).toEqual(before)
    await upsert(db, 'row', rows[1]!, { conflict: ['code'] })
    expect(await stored(Row)).toMatchObject([{ id: 1, email: 'b' }])
  })

  itIf(family === 'mysql')('finds rows by the collation of the key', async () => {
    const { db, Row } = await openStock()
    await Row.create(at('a'))
    // Most collations ignore spaces at the end, but not the default of MySQL 8.
    const ignoresSpaces = (await Row.count({ where: at('a ') })) === 1
    const { rows } = await upsert(
      db,
      'row',
      [at('a ', { count: 0 }), at('Á', { count: 1, other: 1 }), at('a', { count: 2 })],
      { returning: ['id', 'count'] },
    )
    const same = { id: 1, count: 2 }
    expect(rows).toEqual([ignoresSpaces ? same : { id: expect.any(Number), count: 0 }, same, same])
    expect(await Row.count()).toBe(ignoresSpaces ? 1 : 2)
    await expect(
      upsert(db, 'row', at('a'), {
        update: (eb: any) => ({ count: eb.selectFrom('row as r').select('excluded.count') }),
      }),
    ).rejects.toThrow(/inside a subquery/)
  })

  itIf(family !== 'mysql')('uses a partial index', async () => {
    const indexes = [{ unique: true, fields: ['user_email'], where: { active: true } }]
    const { db, Row } = await open(
      { userEmail: DataTypes.STRING, active: DataTypes.BOOLEAN, n: DataTypes.INTEGER },
      { indexes },
    )
    await Row.bulkCreate([
      { userEmail: 'a', active: false, n: 0 },
      { userEmail: 'a', active: true, n: 0 },
    ])
    const rows = [true, false, true, false].map((active, index) => ({
      userEmail: 'a',
      active,
      n: index + 1,
    }))
    const result = await upsert(db, 'row', rows, { returning: ['id', 'n'] })
    const [old, live, second, fourth] = await stored(Row, { attributes: ['id', 'n'] })
    expect([old.n, live.n, second.n, fourth.n]).toEqual([0, 3, 2, 4])
    expect(result.rows).toEqual([live, second, live, fourth])
    expect(
      (await upsert(db, 'row', rows[0]!, { update: [], returning: ['id', 'n'] })).rows,
    ).toEqual([live])
  })

  it('writes any number of rows, all or none, in a shared transaction too', async () => {
    const { db, Row, sequelize } = await openStock()
    const many = Array.from({ length: 12_000 }, (_, n) => at(`s${n}`, { id: n + 1, count: n }))
    const clashing = [...many, at('s0', { id: 20_000 })]
    const options = { conflict: ['id'] }
    await expect(upsert(db, 'row', clashing, options)).rejects.toThrow(UniqueConstraintError)
    await db.transaction().execute(async (trx) => {
      await upsert(trx, 'row', at('kept', { id: 30_000 }), options)
      await failure(upsert(trx, 'row', clashing, options))
    })
    await failure(
      sequelize.transaction((t) =>
        upsert(withTransaction(db, t), 'row', many, options).then(() =>
          Promise.reject(new Error('undo')),
        ),
      ),
    )
    expect(await stored(Row)).toMatchObject([{ sku: 'kept' }])
    const { rows } = await upsert(db, 'row', many, { ...options, returning: ['count'] })
    expect(rows.map(({ count }) => count)).toEqual(many.map((_, n) => n))
  })

  it('undoes no write beside it when it fails in a shared transaction', async () => {
    const { db, sequelize, Person, Pet } = await openPets(database)
    await sequelize.transaction(async (transaction) => {
      const shared = withTransaction(db, transaction)
      const options = { conflict: ['id'] }
      const failing = [
        upsert(
          shared,
          'person',
          [
            { id: 50, name: 'New' },
            { id: 51, name: 'Ada', spend12m: 1 },
          ],
          options,
        ),
        upsert(shared, 'person', { id: 52, name: 'Ada' }, options),
      ].map(failure)
      await new Promise(setImmediate)
      await Promise.all([
        ...failing,
        upsert(shared, 'person', { name: 'Kept' }),
        shared.insertInto('pet').values({ name: 'Kept' }).execute(),
        Pet.create({ name: 'Kept' }, { transaction }),
      ])
    })
    expect((await stored(Person)).map(({ name }: any) => name)).toEqual([
      'Ada',
      'Bob',
      'Cy',
      'Kept',
    ])
    expect(await Pet.count({ where: { name: 'Kept' } })).toBe(2)
  })

  it('writes only what update names, and no default through coalesce', async () => {
    const { db, Person } = await openPets(database)
    const update = (eb: any) => ({
      spend12m: eb.fn.coalesce('excluded.spend12m', 'person.spend12m'),
    })
    await upsert(
      db,
      'person',
      [
        { id: null, name: 'Ada' },
        { name: 'Bob', spend12m: 1 },
      ],
      { update },
    )
    const times = { deletedAt: LONG_AGO, updatedAt: LONG_AGO }
    await upsert(
      db,
      'person',
      [
        { name: 'Ada', flag: false, ...times },
        { name: 'Cy', flag: true, deletedAt: null },
      ],
      { update: ['flag'] },
    )
    expect(await stored(Person)).toMatchObject([
      { spend12m: 30, flag: false, deletedAt: null, updatedAt: recent },
      { spend12m: 1 },
      { flag: true, deletedAt: null },
    ])
  })

  it('stays under the packet limit with large values', async () => {
    const { db, Row } = await openStock()
    const note = '\\'.repeat(60_000)
    await upsert(
      db,
      'row',
      Array.from({ length: 200 }, (_, n) => at(`s${n}`, { note })),
    )
    expect(await Row.count({ where: { note } })).toBe(200)
  })

  itIf(family !== 'sqlite')('loses no increment under concurrency', async () => {
    const { Row } = await openStock()
    const sequelize = database.open({ pool: { max: 5 } })
    const Same = sequelize.define('Row', Row.getAttributes(), { underscored: true })
    const db = modelKysely(sequelize, { row: Same })
    const update = (eb: any) => ({ count: eb('row.count', '+', 1) })
    await Promise.all(
      Array.from({ length: 40 }, () => upsert(db, 'row', at('a', { count: 1 }), { update })),
    )
    expect(await stored(Row)).toMatchObject([{ count: 40 }])
  })
})
