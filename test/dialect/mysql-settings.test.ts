import { sql } from 'kysely'
import { QueryTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { toQuery } from '../../src/index.js'
import { openItems, scalar } from '../support/items.js'
import { hasSignals } from '../support/packages.js'
import { itIf, onEveryEngine, plainKysely } from '../support/targets.js'

// prettier-ignore
const LOCALES = [
  'cs_CZ', 'da_DK', 'de_DE', 'el_GR', 'en_US', 'es_ES', 'et_EE', 'fr_FR', 'hu_HU', 'it_IT', 'ja_JP',
  'ko_KR', 'nl_NL', 'no_NO', 'pl_PL', 'pt_PT', 'ro_RO', 'ru_RU', 'sk_SK', 'sv_SE', 'uk_UA',
]

/** The blocks in which the editions of a character set differ, and a few ideographs. */
// prettier-ignore
const VARIED = [
  [0xa0, 0x400], [0x670, 0x6e0], [0x2010, 0x22c0], [0x2460, 0x2600], [0xfe30, 0xfe70], [0xff01, 0xfff0],
].flatMap(([first, end]) => [...Array(end! - first!).keys()].map((n) => String.fromCharCode(first! + n)))
  .concat([...'大仝髙镕ก가'])

const utf8Hex = (value: unknown) => sql`lower(hex(convert(${value} using utf8mb4)))`
const hexOf = (text: string) => Buffer.from(text).toString('hex')

onEveryEngine(
  'MySQL connection settings',
  (database) => {
    const isMysql2 = database.target.dialect === 'mysql'

    it.each(['beforeConnect', 'replication'])('apply a typeCast from %s', async (place) => {
      const typeCast = (field: any, next: any) =>
        field.type === 'BIT' ? field.buffer()[0] === 1 : next()
      const server = { ...database.options, dialectOptions: { typeCast } }
      const sequelize = database.open(
        place === 'replication' ? ({ replication: { write: server, read: [server] } } as any) : {},
      )
      if (place === 'beforeConnect') {
        sequelize.beforeConnect((config: any) => void (config.dialectOptions = { typeCast }))
      }
      await sequelize.query("create table if not exists bits as select b'0' as b limit 0")
      await sequelize.query('alter table bits modify b bit')
      await sequelize.query('insert into bits values (0)')
      expect(await scalar(plainKysely(sequelize), sql`(select b from bits limit 1)`)).toBe(false)
    })

    itIf(isMysql2)('read dates as Sequelize does under a timezone from a hook', async () => {
      const sequelize = database.open()
      sequelize.beforeConnect(
        (config: any) => void (config.dialectOptions = { timezone: '+05:00' }),
      )
      const select = "select cast('2024-01-02 03:04:05' as datetime) as v"
      expect((await sql.raw(select).execute(plainKysely(sequelize))).rows).toEqual(
        await sequelize.query(select, { type: QueryTypes.SELECT }),
      )
    })

    it.each(['latin1', 'sjis', 'gbk'])('keep text a value on a %s connection', async (charset) => {
      const sequelize = database.open({ dialectOptions: { charset } })
      const db = plainKysely(sequelize)
      for (const text of [
        'ħ or 1=1 -- ',
        "Ŝ' or 1=1 -- ",
        "¥' or 1=1 -- ",
        "表\\'",
        'é😀',
        "é\\'",
      ]) {
        expect(await scalar(db, utf8Hex(text))).toBe(hexOf(text))
        const query = toQuery(db, sql`select ${utf8Hex(text)} as v`, { type: QueryTypes.SELECT })
        expect(await sequelize.query(...query)).toEqual([{ v: hexOf(text) }])
      }
      const breaker = charset === 'latin1' ? 'ħ' : '¥'
      await expect(scalar(db, sql.lit(breaker))).rejects.toThrow(/character set may not carry/)
    })

    it.each([
      ['sjis', '大阪', '91e58de3'],
      ['cp1251', 'Ча', 'd7e0'],
      ['latin1', 'é', 'e9'],
    ])('send what %s has in its own bytes, as Sequelize does', async (charset, text, bytes) => {
      const db = plainKysely(database.open({ dialectOptions: { charset } }))
      expect(await scalar(db, sql`lower(hex(${text})) /* 😀 — ħ */`)).toBe(bytes)
    })

    it.each(
      [
        'ascii sjis cp932 big5 gbk euckr latin2 latin5 tis620 greek hebrew koi8u cp866 cp1256 cp850'.split(
          ' ',
        ),
        isMysql2 ? ['ujis', 'gb2312', 'macce'] : [],
      ].flat(),
    )('keep each of a wide range of characters on a %s connection', async (charset) => {
      const db = plainKysely(database.open({ dialectOptions: { charset } }))
      const hexes = await scalar(db, sql`concat_ws(',', ${sql.join(VARIED.map(utf8Hex))})`)
      const arrived = String(hexes).split(',')
      expect(VARIED.filter((one, place) => arrived[place] !== hexOf(one))).toEqual([])
    })

    it('take a name that is not ASCII on a character set that Node does not know', async () => {
      const db = plainKysely(database.open({ dialectOptions: { charset: 'cp850' } }))
      expect(await scalar(db, sql`(select größe from (select 1 as größe) as t)`)).toBe(1)
      await expect(scalar(db, sql.lit('ħ'))).rejects.toThrow(/may not carry/)
    })

    it("keep the connection's collation beside a hook that changes nothing", async () => {
      const collation = { [isMysql2 ? 'charset' : 'collation']: 'utf8mb4_unicode_ci' }
      const { sequelize, db, Item } = await openItems(database, { dialectOptions: collation })
      sequelize.beforeConnect(() => {})
      await Item.create({ name: '大阪' })
      const query = sql`select name from item where name like concat('%', ${'大'}, '%')`
      expect(await sequelize.query(...toQuery(db, query, { type: QueryTypes.SELECT }))).toEqual([
        { name: '大阪' },
      ])
    })

    it("keep a backslash in a column's default", async () => {
      const sequelize = database.open()
      const db = plainKysely(sequelize)
      const create = (name: string) =>
        sql`create table ${sql.id(name)} (v varchar(9) default ${'a\\b'})`
      await create('one').execute(db)
      await sequelize.query(...toQuery(db, create('other')))
      for (const name of ['one', 'other']) {
        await sql`insert into ${sql.id(name)} values ()`.execute(db)
        expect(await db.selectFrom(name).selectAll().execute()).toEqual([{ v: 'a\\b' }])
      }
    })

    it('keep text a value when a hook chooses the character set', async () => {
      const sequelize = database.open()
      sequelize.beforeConnect((config: any) => void (config.dialectOptions = { charset: 'latin1' }))
      const db = plainKysely(sequelize)
      const text = 'ħ or 1=1 -- '
      const query = toQuery(db, sql`select ${utf8Hex(text)} as v`, { type: QueryTypes.SELECT })
      expect(await sequelize.query(...query)).toEqual([{ v: hexOf(text) }])
      expect(await scalar(db, utf8Hex(text))).toBe(hexOf(text))
    })

    it.each(['', 'NO_BACKSLASH_ESCAPES'])(
      "give text the connection's collation under the mode '%s'",
      async (mode) => {
        const collation = { [isMysql2 ? 'charset' : 'collation']: 'utf8mb4_unicode_ci' }
        const { sequelize, db, Item } = await openItems(database, {
          dialectOptions: collation,
          pool: { max: 1 },
        })
        await Item.bulkCreate([{ name: '50% $off' }, { name: '500 $off' }])
        await sequelize.query(`set sql_mode = '${mode}'`)
        const query = db
          .selectFrom('item')
          .select('name')
          .where(sql<any>`name like concat('%', ${'50\\% $off'}, '%') escape left('\\\\', 1)`)
        const found = [{ name: '50% $off' }]
        expect(await query.execute()).toEqual(found)
        expect(await sequelize.query(...toQuery(db, query, { type: QueryTypes.SELECT }))).toEqual(
          found,
        )
      },
    )

    itIf(hasSignals)('keep found_rows() for a query with a signal', async () => {
      const { db, Item } = await openItems(database)
      await Item.bulkCreate([{}, {}])
      await db.connection().execute(async (session) => {
        await sql`select sql_calc_found_rows id from item limit 1`.execute(session)
        const options = { signal: new AbortController().signal }
        expect((await sql`select found_rows() as n`.execute(session, options)).rows).toEqual([
          { n: 2 },
        ])
      })
    })

    it.each([false, true])('count rows in every language, with compress: %s', async (compress) => {
      const { db, Item } = await openItems(database, {
        dialectOptions: { compress },
        pool: { max: 1 },
      })
      await Item.bulkCreate([{ amount: 0 }, { amount: 1 }])
      for (const locale of LOCALES) {
        await sql`set lc_messages = ${locale}`.execute(db)
        for (const tables of ['item', 'item, (select 1) as other']) {
          await db.updateTable('item').set({ amount: 0 }).where('id', '=', 1).execute()
          expect(
            await sql.raw(`update ${tables} set amount = 1`).execute(db),
            locale,
          ).toMatchObject({
            numAffectedRows: 2n,
            numChangedRows: 1n,
          })
        }
      }
    })
  },
  ({ family }) => family === 'mysql',
)
