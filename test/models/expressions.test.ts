import { sql } from 'kysely'
import { DataTypes } from 'sequelize'
import { beforeEach, expect, it } from 'vitest'
import { driverReadsJson } from '../support/data-types.js'
import { column, LONG_AGO, openPets, stored } from '../support/pets.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'

onEveryEngine(
  'JSON attributes',
  (database) => {
    const { family, isMariadb } = database.target
    const types = family === 'postgres' ? [DataTypes.JSON, DataTypes.JSONB] : [DataTypes.JSON]
    const DOCS = [
      { a: 1 },
      { a: 10 },
      { a: 'x"' },
      { a: '1' },
      { a: true },
      { a: [9] },
      { a: 9 },
      'x',
    ]
    let opened: { db: any; Doc: any }[]
    beforeEach(async () => {
      const sequelize = database.open()
      opened = []
      for (const [n, type] of types.entries()) {
        const Doc = sequelize.define<any>(
          `Doc${n}`,
          { doc: { type, field: 'body' } },
          { timestamps: false },
        )
        await Doc.sync({ force: true })
        await Doc.bulkCreate([...DOCS, null].map((doc) => ({ doc })))
        opened.push({ Doc, db: modelKysely(sequelize, { t: Doc }) })
      }
    })
    const ids = (db: any, where: any) =>
      column(db.selectFrom('t').select('id').where(where).orderBy('id'), 'id')

    it('are compared as JSON', async () => {
      for (const { db, Doc } of opened) {
        for (const [index, doc] of DOCS.entries()) {
          expect(await ids(db, (eb: any) => eb('doc', '=', doc))).toEqual([index + 1])
          expect(await ids(db, (eb: any) => eb(eb.val(doc), '=', eb.ref('doc')))).toEqual([
            index + 1,
          ])
        }
        expect(await ids(db, (eb: any) => eb('doc', 'in', [{ a: 10 }, 'x']))).toEqual([2, 8])
        expect(await ids(db, (eb: any) => eb('doc', 'is', null))).toEqual([9])
        await db.deleteFrom('t').where('doc', '!=', { a: 1 }).execute()
        expect(await stored(Doc)).toMatchObject([{ id: 1 }, { id: 9 }])
      }
    })

    itIf(driverReadsJson(database.target))(
      'are read as JSON through a union and a coalesce',
      async () => {
        const { db } = opened.at(-1)!
        const docs = db.selectFrom('t').select(['id', 'doc'])
        const given = db.selectNoFrom((eb: any) => [
          sql.lit(0).as('id'),
          eb.val({ b: 2 }).as('doc'),
        ])
        const union = docs
          .where('id', '=', 1)
          .unionAll(docs.where('id', '=', 8))
          .unionAll(given)
        expect(await column(union.orderBy('id', 'desc').limit(3), 'doc')).toEqual([
          'x',
          { a: 1 },
          { b: 2 },
        ])
        expect(
          await db.selectFrom(union.as('u')).selectAll().where('doc', '=', 'x').execute(),
        ).toEqual([{ id: 8, doc: 'x' }])
        const withNull = docs
          .where('id', '=', 1)
          .unionAll(db.selectNoFrom([sql.lit(0).as('id'), sql`null`.as('doc')]))
        expect(await column(withNull.orderBy('id'), 'doc')).toEqual([null, { a: 1 }])
        const orEmpty = db
          .selectFrom('t')
          .select((eb: any) => eb.fn.coalesce('doc', eb.val({})).as('doc'))
        expect(await column(orEmpty.orderBy('id'), 'doc')).toEqual([...DOCS, {}])
      },
    )

    itIf(driverReadsJson(database.target))(
      'can be in a union beside a column with no name, except on MySQL 5.7',
      async () => {
        const { db } = opened.at(-1)!
        const first = db
          .selectFrom('t')
          .select(['doc', sql`7`])
          .where('id', '=', 1)
        const docs = async () => await column(first.unionAll(first), 'doc')
        if (database.target.lacksCtes)
          return await expect(docs()).rejects.toThrow(/a name of its own/)
        const [doc] = await column(first, 'doc')
        expect(await docs()).toEqual([doc, doc])
      },
    )

    it('can be in a union that is correlated, inserted or mixed with text', async () => {
      const { db, Doc } = opened.at(-1)!
      const same = db.selectFrom('t as u').selectAll().whereRef('u.id', '=', 't.id')
      expect(
        await ids(db, (eb: any) =>
          eb.exists(same.where('u.id', '=', 2).unionAll(same.where('u.id', '=', 3))),
        ),
      ).toEqual([2, 3])
      const first = db.selectFrom('t').select('doc').where('id', '=', 1)
      await db.insertInto('t').columns(['doc']).expression(first.unionAll(first)).execute()
      const docs = (await stored(Doc)).map(({ doc }: any) => doc)
      expect(docs.slice(-2)).toEqual([docs[0], docs[0]])
      if (family !== 'mysql') return
      const mixed = first.unionAll(db.selectNoFrom(sql`lower('TEXT')`.as('doc')))
      expect((await column(mixed, 'doc'))[1]).toBe('text')
    })

    // MariaDB has no `->`.
    itIf(!isMariadb)('are compared as JSON along a path', async () => {
      const a = (eb: any) => eb.ref('doc', family === 'mysql' ? '->$' : '->').key('a')
      for (const { db } of opened) {
        for (const [index, doc] of (DOCS.slice(0, -1) as any[]).entries()) {
          expect(await ids(db, (eb: any) => eb(a(eb), '=', doc.a))).toEqual([index + 1])
        }
        expect(await ids(db, (eb: any) => eb(a(eb), 'in', [10, '1']))).toEqual([2, 4])
        expect(await ids(db, (eb: any) => eb(a(eb), '!=', 1))).toEqual([2, 3, 4, 5, 6, 7])
        expect(await ids(db, (eb: any) => eb.between(a(eb), 2, 10))).toEqual([2, 7])
        expect(await ids(db, (eb: any) => eb(a(eb), 'not in', [1, 10, '1', true]))).toEqual([
          3, 6, 7,
        ])
        expect(await ids(db, (eb: any) => eb(a(eb), 'in', ['1', a(eb)]))).toHaveLength(7)
        expect(await ids(db, (eb: any) => eb(eb.parens(a(eb)), '=', '1'))).toEqual([4])
        for (const list of family === 'postgres' && db === opened[1]!.db ? [[9], '[9]'] : []) {
          expect(await ids(db, (eb: any) => eb(a(eb), '@>', list))).toEqual([6])
        }
        expect(await ids(db, (eb: any) => eb(a(eb), 'is', true))).toEqual([5])
        expect(await ids(db, (eb: any) => eb(a(eb), 'is', null))).toEqual([8, 9])
        expect(await ids(db, (eb: any) => eb.and([eb(a(eb), '>', 2), eb(a(eb), '<', 11)]))).toEqual(
          [2, 7],
        )
      }
    })

    itIf(family !== 'mysql')(
      'match JSON text along a path, and a string that looks like it',
      async () => {
        const a = (eb: any) => eb.ref('doc', '->').key('a')
        for (const { db } of opened) {
          const matching = (operator: string, value: unknown) =>
            ids(db, (eb: any) => eb(a(eb), operator, value))
          expect(await matching('=', JSON.stringify('1'))).toEqual([4])
          expect(await matching('!=', JSON.stringify('1'))).toEqual([1, 2, 3, 5, 6, 7])
          expect(await matching('in', ['[9]', 10])).toEqual([2, 6])
          const trx = await db.startTransaction().execute()
          for (const text of ['[]', '{"b":1}', '"red"']) {
            await trx
              .updateTable('t')
              .set({ doc: { a: text } })
              .where('id', '=', 1)
              .execute()
            expect(await ids(trx, (eb: any) => eb(a(eb), '=', text))).toEqual([1])
          }
          const big = '[9007199254740993]'
          await trx
            .updateTable('t')
            .set({ doc: sql.lit(`{"a":${big}}`) })
            .where('id', '=', 1)
            .execute()
          expect(await ids(trx, (eb: any) => eb(a(eb), '=', big))).toEqual([1])
          await trx.rollback().execute()
        }
      },
    )
  },
  ({ family }) => family !== 'mssql',
)

onEveryEngine('expressions over attributes', (database) => {
  const { family } = database

  it('reads min, max and coalesce as the attribute', async () => {
    const { db } = await openPets(database)
    const later = new Date('2021-02-03T04:05:06Z')
    const extremes = db
      .selectFrom('person')
      .select((eb) => [eb.fn.max('createdAt').as('last'), eb.fn.min('flag').as('flag')])
    expect(await extremes.execute()).toEqual([{ last: LONG_AGO, flag: false }])
    expect(
      await db.selectFrom(extremes.as('e')).selectAll().where('flag', '=', false).execute(),
    ).toEqual([{ last: LONG_AGO, flag: false }])
    const bob = db.selectFrom('person').where('name', '=', 'Bob')
    expect(
      await bob
        .select((eb) => [
          eb.fn.coalesce('bornAt', 'createdAt').as('other'),
          eb.fn.coalesce('bornAt', eb.val(later)).as('given'),
          eb.fn.coalesce('bornAt', 'deletedAt').as('neither'),
        ])
        .execute(),
    ).toEqual([{ other: LONG_AGO, given: later, neither: null }])
    const given = db.selectNoFrom((eb) => eb.val(later).as('createdAt'))
    expect(await column(bob.select('createdAt').unionAll(given), 'createdAt')).toEqual([
      LONG_AGO,
      later,
    ])
  })

  itIf(family === 'sqlite')(
    'leaves a coalesce with anything else as the driver gives it',
    async () => {
      const { db } = await openPets(database)
      const query = db.selectFrom('person').where('name', '=', 'Bob')
      expect(
        await query
          .select((eb) => [
            eb.fn.coalesce('bornAt', sql`'never'`).as('raw'),
            eb.fn.coalesce('bornAt', 'name').as('text'),
          ])
          .execute(),
      ).toEqual([{ raw: 'never', text: 'Bob' }])
    },
  )

  // Postgres has no max of a boolean, nor a union of one with a count.
  itIf(family === 'sqlite' || family === 'mysql')(
    'does not read a count as the max beside it',
    async () => {
      const pets = (await openPets(database)).db.selectFrom('pet')
      const count = pets.select((eb) => eb.fn.countAll().as('v')).where('id', '=', 1)
      const most = pets.select((eb) => eb.fn.max('flag').as('v'))
      expect(await column(count.unionAll(most), 'v')).toEqual([1, 1])
      expect(await column(most.unionAll(count).unionAll(most), 'v')).toEqual([1, 1, 1])
      expect(await column(most.unionAll(most), 'v')).toEqual([true, true])
    },
  )

  itIf(family === 'mysql')('leaves a quotient and small integers to the server', async () => {
    const ada = (await openPets(database)).db.selectFrom('person').where('id', '=', 1)
    const query = ada.select((eb) => [
      eb('spend12m', '/', '3000000').as('a'),
      eb('spend12m', '*', '1.5').as('b'),
    ])
    expect(await query.execute()).toEqual([{ a: 0.00001, b: 45 }])
  })

  // SQLite has no exact decimals.
  itIf(family === 'postgres' || family === 'mysql')(
    'keeps numbers given as text exact',
    async () => {
      const sequelize = database.open()
      const attributes = { balance: DataTypes.DECIMAL(36, 18), big: DataTypes.BIGINT }
      const Account = await sequelize
        .define<any>('Account', attributes, { timestamps: false })
        .sync()
      await Account.bulkCreate([
        { balance: '1.000000000000000001', big: '352475172290166785' },
        { balance: '1', big: '352475172290166786' },
      ])
      const db = modelKysely(sequelize, { account: Account })
      const ids = db.selectFrom('account').select('id')
      expect(await column(ids.where('balance', 'in', ['1', '2']), 'id')).toEqual([2])
      expect(
        await column(
          ids.where((eb) => eb.between('big', '1', '352475172290166785')),
          'id',
        ),
      ).toEqual([1])
      await db
        .updateTable('account')
        .set((eb) => ({
          balance: eb(eb('balance', '+', '0.10'), '+', 1e-7),
          big: eb('big', '+', '1'),
        }))
        .execute()
      if (family === 'mysql') {
        const tenth = (eb: any) => eb.case().when('id', '=', 1).then('0.10').else('0').end()
        const update = db.updateTable('account')
        await update.set((eb) => ({ balance: eb('balance', '+', tenth(eb)) })).execute()
        await update
          .set((eb) => ({ balance: eb('balance', '+', eb.neg(eb.val('0.10'))) }))
          .execute()
      }
      // The mariadb driver reads a decimal as a number.
      const asText = (name: string) => sql`concat(${sql.ref(name)}, '')`.as(name)
      const first = db.selectFrom('account').select(['balance', 'big'].map(asText)).orderBy('id')
      expect(await first.executeTakeFirst()).toEqual({
        balance: '1.100000100000000001',
        big: '352475172290166786',
      })
    },
  )

  itIf(family === 'postgres')('maps a column in jsonAgg', async () => {
    const { db } = await openPets(database)
    const query = db
      .selectFrom('person')
      .select((eb: any) => eb.fn.jsonAgg('person.spend12m').orderBy('id').as('all'))
    expect(await query.execute()).toEqual([{ all: [30, 10] }])
  })
})
