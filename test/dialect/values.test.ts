import fc from 'fast-check'
import { sql } from 'kysely'
import pg from 'pg'
import { DatabaseError, DataTypes } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { connectsIn, expectZoneWarning } from '../support/data-types.js'
import { addItem, openItems, scalar } from '../support/items.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'

const trickyText = fc.string({
  unit: fc.constantFrom(...'\'"`\\?$:@%_#-/*;\n aé😀1', '$$', '$1', ':x', '--'),
  maxLength: 12,
})

onEveryEngine('text and values', (database) => {
  const { family } = database
  let items: Awaited<ReturnType<typeof openItems>>
  database.setUp(async () => void (items = await openItems(database)))

  it('leaves what looks like a placeholder in strings, names and comments', async () => {
    const { rows } =
      await sql`select '$total $$ ? :name @1' as a, /* it's ? $1 */ ${'x'} as ${sql.id('b?$1:c')}
      -- ? :name it's
      , ${'y'} as c`.execute(items.db)
    expect(rows).toEqual([{ a: '$total $$ ? :name @1', 'b?$1:c': 'x', c: 'y' }])
  })

  it('keeps any text a value', async () => {
    await fc.assert(
      fc.asyncProperty(trickyText, async (text) => {
        expect(await scalar(items.db, sql`${text}`)).toBe(text)
      }),
      { seed: 1, numRuns: 150 },
    )
  })

  itIf(family === 'mysql')('keeps text a value under NO_BACKSLASH_ESCAPES', async () => {
    const db = plainKysely(database.open())
    await db.connection().execute(async (session) => {
      await sql`set sql_mode = 'NO_BACKSLASH_ESCAPES'`.execute(session)
      await fc.assert(
        fc.asyncProperty(trickyText, async (text) => {
          expect(await scalar(session, sql`concat('\\', ${text})`)).toBe(`\\${text}`)
        }),
        { seed: 2, numRuns: 150 },
      )
    })
  })

  itIf(family === 'mysql')('refuses a parameter inside a string', async () => {
    await expect(scalar(items.db, sql`'${' or 1 '}'`)).rejects.toThrow(/0 placeholders but 1/)
  })

  itIf(family === 'mysql')('counts matched rows with compression or found rows on', async () => {
    for (const dialectOptions of [
      { compress: true },
      database.target.dialect === 'mysql' ? { flags: 'FOUND_ROWS' } : { foundRows: true },
    ]) {
      const { db } = await openItems(database, { dialectOptions })
      await addItem(db, 'a', 1)
      const result = await db.updateTable('item').set({ amount: 1 }).executeTakeFirst()
      expect(result).toMatchObject({ numUpdatedRows: 1n, numChangedRows: 0n })
    }
  })

  itIf(family === 'postgres')('runs dollar-quoted bodies and jsonb operators', async () => {
    await sql`create function twice(a int) returns int as $$ select $1 * 2 $$ language sql`.execute(
      items.db,
    )
    expect(await scalar(items.db, sql`twice(${4})`)).toBe(8)
    expect(await scalar(items.db, sql`${{ a: 1, b: 2 }}::jsonb ?& ${['a', 'b']}`)).toBe(true)
  })

  it('keeps bigints, booleans and buffers', async () => {
    const { sequelize, db } = items
    const attributes = { big: DataTypes.BIGINT, flag: DataTypes.BOOLEAN, bytes: DataTypes.BLOB }
    const Kinds = await sequelize.define<any>('kinds', attributes, { timestamps: false }).sync()
    const bytes = Buffer.from([0, 39, 92, 255])
    const big = 2n ** 63n - 1n
    await db
      .insertInto('kinds')
      .values([
        { big, flag: true, bytes },
        { big: big - 1n, flag: false, bytes },
      ])
      .execute()
    const found = await db
      .selectFrom('kinds')
      .select(sql`cast(big as ${sql.raw(family === 'mysql' ? 'char' : 'varchar(30)')})`.as('text'))
      .where((eb) => eb.and({ big, flag: true, bytes }))
      .execute()
    expect(found).toEqual([{ text: big.toString() }])
    expect(await (Kinds as any).findOne({ order: ['id'] })).toMatchObject({ flag: true, bytes })
    const counted = db
      .selectFrom('kinds')
      .select((eb) => eb.fn.countAll().as('n'))
      .groupBy('flag')
    expect(await counted.having((eb) => eb.fn.countAll(), '<', 2n ** 40n).execute()).toHaveLength(2)
  })

  it('keeps an integer past 32 bits an integer', async () => {
    const { db, names } = await openItems(database)
    await db.insertInto('item').values({ name: 5_551_234_567 }).execute()
    expect(await names()).toEqual(['5551234567'])
  })

  it('never turns an object into SQL', async () => {
    const { db } = await openItems(database)
    await addItem(db, 'kept')
    const byName = (value: unknown) =>
      db.deleteFrom('item').where('name', '=', sql.val(value)).executeTakeFirst()
    expect((await byName({ name: 1 })).numDeletedRows).toBe(0n)
    expect((await byName({ toSqlString: () => 'name' })).numDeletedRows).toBe(0n)
    await expect(byName(Symbol())).rejects.toThrow(/symbol has no SQL value/)
    await expect(byName(new Date(NaN))).rejects.toThrow(/Invalid Date/)
    if (family !== 'postgres') await expect(byName(['kept'])).rejects.toThrow(/sql\.join/)
  })

  it('fails on an unknown column', async () => {
    const { db, names } = await openItems(database)
    await addItem(db, 'kept')
    await expect(db.deleteFrom('item').where('typo', 'is not', null).execute()).rejects.toThrow(
      DatabaseError,
    )
    expect(await names()).toEqual(['kept'])
  })

  itIf(family === 'sqlite')('refuses a second statement, but not a trigger body', async () => {
    const { db, names } = await openItems(database)
    await expect(
      sql`insert into item (name) values ('a'); insert into item (name) values ('b')`.execute(db),
    ).rejects.toThrow(/one statement at a time/)
    await sql`create trigger copy after insert on item when new.name = ';' begin
      insert into item (name) values (case when 1 then 'copy' end); end; -- done`.execute(db)
    await addItem(db, ';')
    expect(await names()).toEqual([';', 'copy'])
  })

  const zones = family === 'sqlite' ? ['+00:00'] : ['+00:00', '+05:45', '-03:00', 'Asia/Tokyo']
  describe.each(zones.filter((zone) => connectsIn(database.target, zone)))(
    'with timezone %s',
    (timezone) => {
      it('writes and finds the dates of the ORM', async () => {
        expectZoneWarning(database.target, timezone)
        expect(new Date().getTimezoneOffset()).not.toBe(0)
        const sequelize = database.open({ timezone })
        const db = plainKysely(sequelize)
        const attributes = { at: DataTypes.DATE(3), day: DataTypes.DATEONLY }
        const Event = sequelize.define<any>('event', attributes, { timestamps: false })
        await Event.sync({ force: true })
        const at = new Date('2024-03-10T23:30:15.123Z')
        await Event.create({ at, day: '2024-03-10' })
        await db.insertInto('events').values({ at }).execute()
        expect((await Event.findAll({ where: { at } })).map((event) => event.at)).toEqual([at, at])
        const rows = await db
          .selectFrom('events')
          .selectAll()
          .where('at', '=', at)
          .orderBy('id')
          .execute()
        expect(rows).toHaveLength(2)
        expect(rows).toEqual(await Event.findAll({ raw: true, order: ['id'] }))
      })
    },
  )

  itIf(family === 'postgres')("applies the app's own parser for dates", async () => {
    const { types } = pg
    const stock = types.getTypeParser(1184)
    try {
      types.setTypeParser(1184, (text: string) => `parsed ${text}`)
      expect(await scalar(items.db, sql`'2024-01-02 03:04:05Z'::timestamptz`)).toBe(
        'parsed 2024-01-02 03:04:05+00',
      )
    } finally {
      types.setTypeParser(1184, stock)
    }
  })

  itIf(database.target.dialect === 'mysql')("applies the app's own type parsers", async () => {
    const select = sql`cast('2024-01-02 03:04:05' as datetime)`
    const typeCast = (field: any, next: any) =>
      field.type === 'DATETIME' ? `cast ${field.string()}` : next()
    expect(await scalar(plainKysely(database.open({ dialectOptions: { typeCast } })), select)).toBe(
      'cast 2024-01-02 03:04:05',
    )
    const { DATE } = (DataTypes as any).mysql
    const stock = DATE.parse
    expect(await scalar(items.db, select)).toEqual(new Date('2024-01-02T03:04:05Z'))
    try {
      DATE.parse = (field: any) => `parsed ${field.string()}`
      ;(items.sequelize.connectionManager as any).refreshTypeParser([DATE])
      expect(await scalar(items.db, select)).toBe('parsed 2024-01-02 03:04:05')
    } finally {
      DATE.parse = stock
      ;(items.sequelize.connectionManager as any).refreshTypeParser([DATE])
    }
  })

  itIf(family === 'sqlite')('applies a type that the app files under DATETIME', async () => {
    const sequelize = database.open()
    const Stamp = await sequelize.define<any>('Stamp', {}).sync()
    await Stamp.create({})
    const manager = sequelize.connectionManager as any
    try {
      manager.refreshTypeParser([{ types: { sqlite: ['DATETIME'] }, parse: () => 'own' }])
      const db = modelKysely(sequelize, { stamp: Stamp })
      expect(await db.selectFrom('stamp').select('createdAt').execute()).toEqual([
        { createdAt: 'own' },
      ])
    } finally {
      manager.refreshTypeParser([(DataTypes as any).sqlite.DATE])
    }
  })
})
