import { sql } from 'kysely'
import { DataTypes, literal } from 'sequelize'
import { expect, it, vi } from 'vitest'
import { upsert, withOptions, withTransaction } from '../../src/index.js'
import { column, LONG_AGO, openPets, stored } from '../support/pets.js'
import { hasPostgresMerge, itIf, modelKysely, onEveryEngine } from '../support/targets.js'

const recent = expect.toSatisfy((date: Date) => date > LONG_AGO)

onEveryEngine('writes', (database) => {
  const { family, lacksCtes } = database.target
  const hasReturning = family === 'postgres' || family === 'sqlite'

  async function openTickets() {
    const sequelize = database.open()
    let counter = 0
    const Ticket = sequelize.define<any>(
      'Ticket',
      {
        title: { type: DataTypes.STRING, defaultValue: 'untitled' },
        token: { type: DataTypes.UUID, defaultValue: DataTypes.UUIDV4 },
        serial: { type: DataTypes.INTEGER, defaultValue: () => ++counter },
        dueAt: { type: DataTypes.DATE, defaultValue: DataTypes.NOW },
        // MySQL 5.7 takes no expression as a column's default.
        sum: { type: DataTypes.INTEGER, defaultValue: literal(lacksCtes ? '3' : '(1 + 2)') },
      },
      { createdAt: 'born', updatedAt: false, underscored: true },
    )
    await Ticket.sync({ force: true })
    counter = 0
    return { Ticket, db: modelKysely(sequelize, { ticket: Ticket }) }
  }

  it('fills defaults and timestamps for each row, unless a value is given', async () => {
    const { Ticket, db } = await openTickets()
    await db
      .insertInto('ticket')
      .values([{ title: 'a', born: LONG_AGO }, { title: null, serial: 50 }, { sum: sql`7` }])
      .execute()
    await db.insertInto('ticket').defaultValues().execute()
    await db.insertInto('ticket').values({}).execute()
    const rows = await stored(Ticket)
    const usual = { title: 'untitled', born: recent, dueAt: recent, sum: 3 }
    expect(rows).toMatchObject([
      { ...usual, title: 'a', born: LONG_AGO, serial: 1 },
      { ...usual, title: null, serial: 50 },
      { ...usual, sum: 7, serial: 2 },
      usual,
      usual,
    ])
    expect(new Set(rows.map((row: any) => row.token.length === 36 && row.token)).size).toBe(5)
  })

  it('gives insert … select what is the same for every row', async () => {
    const { Ticket, db } = await openTickets()
    await db.insertInto('ticket').values({ serial: 5 }).execute()
    const serials = db.selectFrom('ticket').select('serial').where('id', '=', 1)
    for (const select of [serials, serials.distinct(), serials.union(serials)]) {
      await db.insertInto('ticket').columns(['serial']).expression(select).execute()
    }
    const copy = { serial: 5, title: 'untitled', token: null, born: recent, dueAt: recent, sum: 3 }
    expect((await stored(Ticket)).slice(1)).toMatchObject([copy, copy, copy])
  })

  it('encodes the values in an insert … select, a case and a coalesce', async () => {
    const { db, Person } = await openPets(database)
    const select = db
      .selectFrom('pet')
      .select((eb) => ['name', eb.val(true).as('flag')])
      .where('id', '=', 1)
    await db.insertInto('person').columns(['name', 'flag']).expression(select).execute()
    await db
      .updateTable('person')
      .set((eb) => ({ flag: eb.case('flag').when(false).then(true).else(false).end() }))
      .where('id', '<', 3)
      .execute()
    expect((await stored(Person)).map((row: any) => row.flag)).toEqual([false, true, false, true])
    const people = db.selectFrom('person').select('name').orderBy('id')
    expect(
      await column(people.where((eb) => eb(eb.fn.coalesce('flag', eb.val(false)), '=', false))),
    ).toEqual(['Ada'])
    expect(await column(people.where('flag', 'is not', true))).toEqual(['Ada'])
    expect(await column(people.where((eb) => eb(eb.val(true), '=', eb.ref('flag'))))).toEqual([
      'Bob',
      'Rex',
    ])
    expect(await column(people.where('name', '=', 0))).toEqual([])
  })

  it('encodes values that come through a subquery, a CTE or a union', async () => {
    const { db, Person } = await openPets(database)
    const yes = db.selectNoFrom((eb) => [eb.val(true).as('flag')])
    await db.insertInto('person').values({ id: null, name: 'a', flag: yes }).execute()
    const fromYes = db.selectFrom(yes.as('y')).select((eb) => [eb.val('b').as('name'), 'flag'])
    await db.insertInto('person').columns(['name', 'flag']).expression(fromYes).execute()
    expect((await stored(Person)).slice(3)).toMatchObject([{ flag: true }, { flag: true }])
    const bob = db.selectFrom('person').select('flag').where('id', '=', 2)
    expect(await column(yes.unionAll(bob), 'flag')).toEqual([true, false])
  })

  it('encodes a value on the left of a comparison', async () => {
    const { db } = await openPets(database)
    const vips = db.selectFrom('person as v').where('v.id', '=', 1)
    const conditions = [
      (eb: any) => eb.between(eb.val(true), eb.ref('flag'), eb.ref('flag')),
      (eb: any) => eb(eb.val(true), 'in', [eb.ref('flag')]),
      (eb: any) => eb(eb.val(true), 'in', vips.select('v.flag').whereRef('v.id', '=', 'person.id')),
      (eb: any) => eb('is_vip', '=', true),
    ]
    if (family !== 'mssql') {
      conditions.push((eb) => eb(eb.tuple(1, true), '=', eb.refTuple('id', 'flag')))
      conditions.push((eb) =>
        eb(eb.tuple(eb.ref('id'), true), 'in', vips.select(['v.id', 'v.flag'])),
      )
    }
    if (family === 'postgres') conditions.push((eb) => eb('flag', '=', eb.fn.any(eb.val([true]))))
    for (const condition of conditions) {
      expect(await column(db.selectFrom('person').select('name').where(condition))).toEqual(['Ada'])
    }
  })

  it('lets a given timestamp win under a second attribute for its column', async () => {
    const sequelize = database.open()
    const attributes = { created_at: DataTypes.DATE, updated_at: DataTypes.DATE }
    const Twice = await sequelize.define<any>('Twice', attributes, { underscored: true }).sync()
    const db = modelKysely(sequelize, { twice: Twice })
    await db.insertInto('twice').values({ created_at: LONG_AGO }).execute()
    await db.updateTable('twice').set({ updated_at: LONG_AGO }).execute()
    expect(await stored(Twice)).toMatchObject([{ createdAt: LONG_AGO, updatedAt: LONG_AGO }])
  })

  it('writes a column once, though two attributes have it', async () => {
    const sequelize = database.open()
    const options = { underscored: true, timestamps: false }
    const Shop = sequelize.define<any>('Shop', {}, options)
    const attributes = { sku: DataTypes.STRING(9), shop_id: DataTypes.INTEGER }
    const indexes = [{ unique: true, fields: ['shop_id', 'sku'] }]
    const Stock = sequelize.define<any>('Stock', attributes, { ...options, indexes })
    Stock.belongsTo(Shop, { foreignKey: 'shopId', constraints: false })
    await Stock.sync()
    await Stock.create({ sku: 'a', shop_id: 1 })
    const db = modelKysely(sequelize, { stock: Stock })
    const { id, ...row } = await db.selectFrom('stock').selectAll().executeTakeFirstOrThrow()
    expect(row).toEqual({ sku: 'a', shop_id: 1, shopId: 1 })

    await db
      .updateTable('stock')
      .set({ ...row, sku: 'b' })
      .execute()
    await db
      .insertInto('stock')
      .values([row, { sku: 'c', shopId: 2 }, { sku: 'd', shop_id: 3 }])
      .execute()
    await upsert(db, 'stock', { id, ...row, sku: 'e' })
    const keyed = [
      { sku: 'c', shop_id: 2 },
      { sku: 'd', shopId: 3 },
    ]
    const { rows } = await upsert(db, 'stock', keyed, {
      returning: ['id'],
      update: (eb: any) => ({
        shopId: eb.ref('excluded.shopId'),
        shop_id: eb.ref('excluded.shop_id'),
      }),
      where: sql<any>`1 = 0`,
    })
    expect(rows).toEqual([{ id: 3 }, { id: 4 }])

    const differing = { ...row, shopId: 9 }
    for (const write of [
      () => db.updateTable('stock').set(differing).execute(),
      () => db.insertInto('stock').values(differing).execute(),
      () => upsert(db, 'stock', differing),
    ]) {
      await expect(write()).rejects.toThrow(/share the column "shop_id"/)
    }
    expect((await stored(Stock)).map((one: any) => one.sku + one.shopId)).toEqual([
      'e1',
      'a1',
      'c2',
      'd3',
    ])
  })

  itIf(hasPostgresMerge(database.target))(
    "returns the target's values where two tables have a name",
    async () => {
      const { db } = await openPets(database)
      const sam = { id: 4, name: 'Sam', flag: false }
      const onAda = (join: any) => join.on('person.id', '=', 1).on('pet.id', '=', 4)
      const merge = db.mergeInto('pet').using('person', onAda).whenMatched()
      expect(await merge.thenUpdateSet({ ownerId: 1 }).returningAll().execute()).toMatchObject([
        sam,
      ])
      const update = db.updateTable('pet').from('person').set({ ownerId: 1 })
      expect(
        await update.where('person.id', '=', 1).where('pet.id', '=', 4).returningAll().execute(),
      ).toMatchObject([sam])
      await sql`create table plain as select 7 as id, 'own' as flag`.execute(db)
      const intoPlain = db
        .mergeInto('plain')
        .using('person', (join) => join.on('person.id', '=', 1))
      expect(await intoPlain.whenMatched().thenDelete().returningAll().execute()).toMatchObject([
        { id: 7, flag: 'own', name: 'Ada' },
      ])
    },
  )

  it('maps each name of a raw insert … select to its own table', async () => {
    const sequelize = database.open()
    const define = (name: string, field: string) =>
      sequelize
        .define<any>(name, { label: { type: DataTypes.STRING, field } }, { timestamps: false })
        .sync()
    const [a, b, c] = [
      await define('A', 'a_label'),
      await define('B', 'b_label'),
      await define('C', 'b_label'),
    ]
    await (b as any).create({ label: 'x' })
    const db = modelKysely(sequelize, { a, b, c })
    const { table, ref } = sql
    await sql`insert into ${table('a')} (${ref('label')}) select ${ref('label')} from ${table('b')}`.execute(
      db,
    )
    await sql`insert into ${table('c')} (${sql.join([ref('label')])}) select ${ref('a.label')} from ${table('a')}`.execute(
      db,
    )
    const union = sql`select ${ref('label')} as v from ${table('b')} union all select ${ref('label')} from ${table('c')}`
    expect((await union.execute(db)).rows).toEqual([{ v: 'x' }, { v: 'x' }])
    const ofThree = sql`select ${ref('label')} from ${table('b')} union select ${ref('label')} from ${table('c')}
      union select ${ref('label')} from ${table('a')}`
    expect(() => ofThree.compile(db)).toThrow(/ambiguous/)
    expect(await stored(a)).toEqual([{ id: 1, label: 'x' }])
  })

  it('sets updatedAt, unless it is given or the update is silent', async () => {
    const { db, Person, sequelize } = await openPets(database)
    const hook = vi.fn()
    Person.beforeBulkUpdate(hook)
    const given = new Date('2021-01-01T00:00:00Z')
    await db.updateTable('person').set('spend12m', 1).where('id', '=', 1).execute()
    await sequelize.transaction((t) =>
      withTransaction(withOptions(db, { silent: true }), t)
        .updateTable('person')
        .set({ spend12m: 2 })
        .where('id', '=', 2)
        .execute(),
    )
    await withOptions(db, { paranoid: false })
      .transaction()
      .execute((trx) =>
        trx.updateTable('person').set({ updatedAt: given }).where('id', '=', 3).execute(),
      )
    expect(await stored(Person)).toMatchObject([
      { spend12m: 1, updatedAt: recent, createdAt: LONG_AGO },
      { spend12m: 2, updatedAt: LONG_AGO },
      { updatedAt: given },
    ])
    expect(hook).not.toHaveBeenCalled()
  })

  itIf(family !== 'mssql')('maps a conflict update, and sets updatedAt in it', async () => {
    const { db, Person } = await openPets(database)
    const insert = db.insertInto('person').values([
      { name: 'Ada', spend12m: 5 },
      { name: 'Di', spend12m: 6 },
    ])
    const set = (eb: any) => ({
      spend12m: eb('person.spend12m', '+', eb.ref('excluded.spend12m')),
      flag: false,
    })
    await (
      family === 'mysql'
        ? insert.onDuplicateKeyUpdate(set)
        : insert.onConflict((conflict) =>
            conflict.column('name').doUpdateSet(set).where('person.flag', '=', true),
          )
    ).execute()
    const rows = await stored(Person)
    expect([rows[0], rows[3]]).toMatchObject([
      { spend12m: 35, flag: false, createdAt: LONG_AGO, updatedAt: recent },
      { name: 'Di', spend12m: 6 },
    ])
  })

  itIf(hasReturning)('returns attributes from inserts, updates and deletes', async () => {
    const { db, Person } = await openPets(database)
    const di = () => stored(Person, { where: { name: 'Di' } })
    expect(await db.insertInto('person').values({ name: 'Di' }).returningAll().execute()).toEqual(
      await di(),
    )
    const update = db.updateTable('person as p').set({ flag: true }).where('p.name', '=', 'Di')
    expect(await update.returning(['p.flag', 'name as who']).execute()).toEqual([
      { flag: true, who: 'Di' },
    ])
    expect(
      await db.deleteFrom('person').where('name', '=', 'Di').returningAll('person').execute(),
    ).toEqual(await di())
    const before = await di()
    expect(
      await withOptions(db, { force: true })
        .deleteFrom('person')
        .where('name', '=', 'Di')
        .returningAll()
        .execute(),
    ).toEqual(before)
  })

  it('updates and deletes through another table, leaving deleted rows out', async () => {
    const { db, Pet, Person } = await openPets(database)
    const update =
      family === 'mysql'
        ? db.updateTable(['pet', 'person']).set('pet.name', (eb: any) => eb.ref('person.name'))
        : db
            .updateTable('pet')
            .from('person')
            .set((eb) => ({ name: eb.ref('person.name') }))
    await update.whereRef('ownerId', '=', 'person.id').execute()
    expect((await stored(Pet)).map((pet: any) => [pet.name, pet.updatedAt > LONG_AGO])).toEqual([
      ['Ada', true],
      ['Old', false],
      ['Tom', false],
      ['Sam', false],
    ])
    expect((await stored(Person))[0].updatedAt).toEqual(LONG_AGO)
    if (family === 'mssql' || family === 'sqlite') return
    const remove = (on: typeof db) =>
      (family === 'mysql'
        ? on.deleteFrom('pet').using('pet').innerJoin('person', 'ownerId', 'person.id')
        : on.deleteFrom('pet').using('person').whereRef('ownerId', '=', 'person.id')
      ).executeTakeFirst()
    expect((await remove(db)).numDeletedRows).toBe(1n)
    expect((await stored(Pet)).map((pet: any) => pet.deletedAt)).toEqual([
      recent,
      LONG_AGO,
      null,
      null,
    ])
    expect((await remove(withOptions(db, { force: true }))).numDeletedRows).toBe(2n)
    expect((await stored(Pet)).map((pet: any) => pet.name)).toEqual(['Tom', 'Sam'])
  })

  itIf(hasPostgresMerge(database.target) || family === 'mssql')('maps a merge', async () => {
    const { db, Person } = await openPets(database)
    const merge = db.mergeInto('person').using('pet', 'ownerId', 'person.id')
    await merge
      .whenMatched()
      .thenUpdateSet({ flag: false })
      .whenNotMatched()
      .thenInsertValues((eb) => ({ name: eb.ref('name'), flag: true }))
      .execute()
    expect(await stored(Person, { order: ['name'] })).toMatchObject([
      { name: 'Ada', flag: false, updatedAt: recent },
      { name: 'Bob', updatedAt: LONG_AGO },
      { name: 'Cy', updatedAt: LONG_AGO },
      { name: 'Sam', flag: true, spend12m: 0, createdAt: recent },
      { name: 'Tom' },
    ])
    await merge
      .whenMatchedAnd('pet.flag', '=', true)
      .thenDelete()
      .whenNotMatchedBySourceAnd('spend12m', '>', 0)
      .thenDelete()
      .execute()
    expect((await stored(Person)).map((row: any) => row.deletedAt)).toEqual([
      recent,
      recent,
      LONG_AGO,
      null,
      null,
    ])
  })

  itIf(family === 'postgres')('maps a writing CTE', async () => {
    const { db } = await openPets(database)
    const gone = db.with('gone', (q) =>
      q.deleteFrom('person').where('name', '=', 'Ada').returning(['name', 'flag']),
    )
    expect(await gone.selectFrom('gone').selectAll().execute()).toEqual([
      { name: 'Ada', flag: true },
    ])
    expect(
      await withOptions(db, { paranoid: false }).selectFrom('person').select('id').execute(),
    ).toHaveLength(3)
  })

  itIf(hasReturning)('does not retry a write whose returned row cannot be decoded', async () => {
    const { db, Person } = await openPets(database, {
      retry: { max: 3, match: [/unreadable/], backoffBase: 1 },
    })
    const { type } = Person.getAttributes().flag as any
    type._sanitize = () => {
      throw new Error('unreadable')
    }
    const update = db
      .updateTable('person')
      .set((eb) => ({ spend12m: eb('spend12m', '+', 1) }))
      .where('id', '=', 1)
    await expect(update.returning('flag').execute()).rejects.toThrow('unreadable')
    expect(await stored(Person, { attributes: ['spend12m'], where: { id: 1 } })).toEqual([
      { spend12m: 31 },
    ])
  })

  it('soft-deletes as Model.destroy does', async () => {
    const { db, Person } = await openPets(database)
    const remove = async (on: typeof db) =>
      (
        await on
          .deleteFrom('person')
          .where(sql<any>`${sql.ref('id')} = 1 or ${sql.ref('id')} = 3`)
          .executeTakeFirst()
      ).numDeletedRows
    expect(await remove(withOptions(db, { paranoid: false }))).toBe(1n)
    expect(await remove(db)).toBe(0n)
    expect(await stored(Person)).toMatchObject([
      { deletedAt: recent, updatedAt: LONG_AGO },
      { deletedAt: null },
      { deletedAt: LONG_AGO },
    ])
    expect(
      (await db.updateTable('person').set({ spend12m: 1 }).executeTakeFirst()).numUpdatedRows,
    ).toBe(1n)
    expect(await db.transaction().execute((trx) => remove(withOptions(trx, { force: true })))).toBe(
      2n,
    )
    expect(await stored(Person)).toMatchObject([{ name: 'Bob' }])
  })

  it('hides deleted rows from any or, and keeps the options of a subquery', async () => {
    const { db } = await openPets(database)
    const people = db.selectFrom('person').select('name').orderBy('id')
    const all = withOptions(db, { paranoid: false })
    expect(await column(people.where(sql<any>`1 = 1 or 1 = 1`).where('id', '>', 0))).toEqual([
      'Ada',
      'Bob',
    ])
    expect(await column(people.where(sql`1 = 1 or id`, '=', 3))).toEqual(['Ada', 'Bob'])
    expect(await column(people.where((eb) => eb('id', '=', 3).or('id', '=', 2)))).toEqual(['Bob'])
    const pets = db.selectFrom('pet').select('name').orderBy('id')
    expect(await column(pets.where('ownerId', 'in', db.selectFrom('person').select('id')))).toEqual(
      ['Rex'],
    )
    expect(
      await column(pets.where('ownerId', 'in', all.selectFrom('person').select('id'))),
    ).toEqual(['Rex', 'Tom'])
  })

  it('takes a default in deletedAt to mean alive', async () => {
    const sequelize = database.open()
    const Row = await sequelize
      .define<any>(
        'Row',
        { gone: { type: DataTypes.DATE, defaultValue: LONG_AGO } },
        { paranoid: true, deletedAt: 'gone' },
      )
      .sync()
    const db = modelKysely(sequelize, { row: Row })
    await db.insertInto('row').values([{}, {}]).execute()
    await db.deleteFrom('row').where('id', '=', 1).execute()
    expect(await column(db.selectFrom('row').selectAll(), 'id')).toEqual([2])
    expect(await stored(Row, { paranoid: true })).toMatchObject([{ id: 2 }])
  })
})
