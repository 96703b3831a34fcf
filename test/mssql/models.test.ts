import { sql } from 'kysely'
import { DataTypes } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { fromFinder, toLiteral, toSql, upsert, withOptions } from '../../src/index.js'
import { definePets, LONG_AGO } from '../support/pets.js'
import { modelKysely } from '../support/targets.js'
import { openMssql } from './peer/index.js'

async function open() {
  const { peer, sequelize } = await openMssql()
  const { Person } = definePets(sequelize)
  const File = sequelize.define(
    'File',
    {
      path: DataTypes.STRING,
      size: DataTypes.BIGINT,
      body: DataTypes.BLOB,
      live: DataTypes.BOOLEAN,
    },
    {
      schema: 'store',
      timestamps: false,
      indexes: [{ unique: true, fields: ['path'], where: { live: true } }],
    },
  )
  const sent = () =>
    peer.requests.filter(({ text }) => /merge|select|insert|update/.test(text ?? '')).slice(-1)[0]!
  return { peer, sent, Person, db: modelKysely(sequelize, { person: Person, file: File }) }
}

describe('the models on SQL Server', () => {
  it('maps output, decodes it, and soft-deletes', async () => {
    const { peer, sent, db } = await open()
    peer.on('update', { columns: { flag: 'nvarchar' }, rows: [['Y']], count: 1 })
    const rows = await db
      .deleteFrom('person')
      .output('deleted.flag')
      .where('bornAt', '=', LONG_AGO)
      .execute()
    expect(rows).toEqual([{ flag: true }])
    expect(sent().text).toBe(
      'update "people" set "deleted_at" = @1 output "deleted"."is_vip" as "flag" where "born_at" = @2 and "people"."deleted_at" is null',
    )
    expect(sent().parameters![1]!.value).toBe('2020-01-02 03:04:05.000 +00:00')
  })

  it('writes a null into a binary column without a parameter', async () => {
    const { sent, db } = await open()
    await db.insertInto('file').values({ path: "O'Brien", body: null }).execute()
    expect(sent().text).toBe('insert into "store"."Files" ("path", "body") values (@1, null)')
  })

  it('upserts by a merge with holdlock', async () => {
    const { sent, db } = await open()
    await upsert(db, 'file', [
      { id: 1, size: 5 },
      { id: 2, size: null },
    ])
    expect(sent().text).toBe(
      'set identity_insert "store"."Files" on; merge into "store"."Files" with (holdlock) as "file" ' +
        'using (select * from (select top(0) "file"."id" as "id", "file"."path" as "path", "file"."size" as "size", "file"."body" as "body", "file"."live" as "live" from "store"."Files" as "file") as "typed" ' +
        'union all select "id", null, "size", null, null ' +
        'from (values (@1, @2), (@3, null)) as "given" ("id", "size")) as "excluded" on "file"."id" = "excluded"."id" ' +
        'when matched then update set "size" = "excluded"."size" ' +
        'when not matched then insert ("id", "size") values ("excluded"."id", "excluded"."size");',
    )
  })

  it('matches under a filtered index only rows that are both in it', async () => {
    const { sent, db } = await open()
    await upsert(db, 'file', { path: 'a', live: true })
    expect(sent().text!.match(/as "indexed" where \[live\] = 1\)/g)).toHaveLength(2)
  })

  it('batches under the parameter limit in one transaction, and reads back in input order', async () => {
    const { peer, db } = await open()
    peer.on(/^select.*upsertposition/, ({ parameters }) => ({
      columns: { id: 'int', upsertposition: 'int' },
      rows: parameters!
        .slice(0, parameters!.length / 2)
        .map(({ value }, index) => [Number(value), index])
        .reverse(),
    }))
    const numbers = [...Array(1000).keys()]
    const where = (eb: any) => eb('person.spend12m', 'in', numbers.slice(0, 300))
    const { rows } = await upsert(
      db,
      'person',
      numbers.map((n) => ({ name: `${n}`, spend12m: n })),
      { where, returning: ['id'] },
    )
    expect(rows).toEqual(numbers.map((id) => ({ id })))
    const merges = peer.requests.filter(({ text }) => text?.startsWith('merge'))
    expect(merges).toHaveLength(3)
    expect(
      merges.every(({ inTransaction, parameters }) => inTransaction && parameters!.length <= 2098),
    ).toBe(true)
  })

  it('matches under a filtered index that only the table has', async () => {
    const { peer, sent, db } = await open()
    const columns = {
      ordinal: 'int',
      index: 'int',
      part: 'nvarchar',
      predicate: 'nvarchar',
    } as const
    for (const [filter, mentions] of [
      ['([deleted_at] IS NULL)', 2],
      ['([CUST_NM] IS NOT NULL)', 0],
    ] as const) {
      peer.once(/sys.indexes/, {
        columns,
        rows: [
          [0, 1, 'id', null],
          [0, 2, 'CUST_NM', filter],
        ],
      })
      await upsert(db, 'person', { name: 'a', spend12m: 1 })
      expect(sent().text.split(filter)).toHaveLength(mentions + 1)
    }
  })

  it('refuses a filtered index whose definition the login may not read', async () => {
    const { peer, db } = await open()
    const columns = {
      ordinal: 'int',
      index: 'int',
      part: 'nvarchar',
      predicate: 'nvarchar',
      filtered: 'int',
    } as const
    peer.once(/sys.indexes/, { columns, rows: [[0, 2, 'CUST_NM', null, 1]] })
    await expect(upsert(db, 'person', { name: 'a', spend12m: 1 })).rejects.toThrow(
      /VIEW DEFINITION/,
    )
    expect(peer.requests.filter(({ text }) => text?.includes('merge'))).toEqual([])
  })

  it("upserts with the table's types, and none of the model's", async () => {
    const { peer, sequelize } = await openMssql()
    const attributes = {
      price: DataTypes.DECIMAL,
      tax: DataTypes.DECIMAL,
      doc: DataTypes.JSON,
      code: 'VARCHAR(9) COLLATE Latin1_General_BIN',
    }
    const db = modelKysely(sequelize, {
      sale: sequelize.define('Sale', attributes, { timestamps: false }),
    })
    const update = (eb: any) => ({
      price: eb('excluded.price', '+', eb.ref('excluded.tax')),
      tax: eb.ref('tax'),
    })
    await upsert(
      db,
      'sale',
      [
        { id: 1, price: 19.99, tax: 1e-7, doc: null },
        { id: 2, price: null, tax: 5, doc: null },
      ],
      { update },
    )
    const { text, parameters } = peer.lastStatement
    expect(text).not.toMatch(/cast|DECIMAL|JSON|COLLATE/)
    expect(text).toContain(
      'union all select "id", "price", "tax", null, null from (values (@1, @2, @3), (@4, null, @5))',
    )
    expect(text).toContain(
      'set "price" = "excluded"."price" + "excluded"."tax", "tax" = "sale"."tax"',
    )
    expect(parameters.map(({ value }) => value)).toEqual([1, '19.99', '0.0000001', 2, '5'])
  })

  it('never updates an identity column, nor gives it a default', async () => {
    const { peer, sequelize } = await openMssql()
    const code = { type: DataTypes.STRING, primaryKey: true }
    const serial = { type: DataTypes.INTEGER, autoIncrement: true }
    const Part = sequelize.define(
      'Part',
      { code, serial, n: DataTypes.INTEGER },
      { timestamps: false },
    )
    const db = modelKysely(sequelize, { part: Part })
    await upsert(db, 'part', { code: 'a', serial: 5, n: 1 })
    expect(peer.lastStatement.text).toContain('update set "n" = "excluded"."n" when')
    const insert = (...rows: object[]) => db.insertInto('part').values(rows).execute()
    await insert({ code: 'a', serial: null }, { code: 'b' })
    expect(peer.lastStatement.text).toBe('insert into "Parts" ("code") values (@1), (@2)')
    await insert({ serial: null })
    expect(peer.lastStatement.text).toBe('insert into "Parts" default values')
    await expect(insert({ serial: null }, { serial: 1 })).rejects.toThrow(/separately/)
  })

  it('reads new ids through a table when the model has a trigger', async () => {
    const { peer, sequelize } = await openMssql()
    const Log = sequelize.define(
      'Log',
      { n: DataTypes.INTEGER },
      { timestamps: false, hasTrigger: true },
    )
    peer.once(/merge/, { more: [{ columns: { upsertid0: 'int' }, rows: [[7]] }] })
    peer.once(/upsertposition/, ({ parameters }) => ({
      columns: { id: 'int', upsertposition: 'int' },
      rows: [[parameters[0]!.value, 0]],
    }))
    const db = modelKysely(sequelize, { log: Log })
    expect(await upsert(db, 'log', { n: 1 }, { conflict: ['id'], returning: ['id'] })).toEqual({
      rows: [{ id: 7 }],
    })
    expect(peer.texts[1]).toMatch(
      /^select \* into "#written" from .* output cast\("inserted"."id" as varchar\(50\)\) as "upsertid0" into "#written"; select \* from "#written"$/,
    )
  })

  it.each(['DATETIME2', 'DATETIME2(3)', 'DATETIME'])(
    "compares a %s in Sequelize's timezone",
    async (at) => {
      const { peer, sequelize } = await openMssql({ timezone: '+02:00' })
      const db = modelKysely(sequelize, { event: sequelize.define('Event', { at }) })
      await db.selectFrom('event').select('id').where('at', '=', LONG_AGO).execute()
      expect(peer.lastStatement.parameters).toMatchObject([{ value: '2020-01-02T05:04:05.000' }])
    },
  )

  it("refuses a write through a CTE or a subquery that would skip the model's rules", async () => {
    const { sent, db } = await open()
    const people = (on: typeof db) => on.selectFrom('person').select(['id', 'flag'])
    const through = (on: typeof db) =>
      on
        .with('inner', () => people(on))
        .with('c(id, flag)', (q) => q.selectFrom('inner').selectAll())
    const refusals = [
      [through(db).deleteFrom('c'), /soft delete of Person/],
      [through(db).updateTable('c').set({ flag: true }), /"updatedAt" of Person/],
      [through(db).insertInto('c').values({ flag: true }), /defaults of Person/],
      [
        through(db).mergeInto('c').using('file', 'file.id', 'c.id').whenMatched().thenDelete(),
        /Person/,
      ],
      [db.updateTable('p').from(people(db).as('p')).set({ flag: true }), /"updatedAt"/],
    ] as const
    for (const [query, message] of refusals) expect(() => query.compile()).toThrow(message)
    const joined = db.with('c', (q) =>
      q
        .selectFrom('person')
        .innerJoin('file', 'file.id', 'person.id')
        .select(['path', 'flag', 'updatedAt']),
    )
    await joined.updateTable('c').set({ path: 'a' }).execute()
    await joined.updateTable('c').set({ flag: true, updatedAt: LONG_AGO }).execute()
    await through(withOptions(db, { force: true }))
      .deleteFrom('c')
      .execute()
    expect(sent().text).toMatch(/delete from "c"$/)
    await through(withOptions(db, { silent: true }))
      .updateTable('c')
      .set({ flag: true })
      .execute()
    expect(sent().parameters).toMatchObject([{ value: 'Y' }])
  })

  it('refuses a merge whose soft delete would be a second update', async () => {
    const { sent, db } = await open()
    const merge = db.mergeInto('person').using('file', 'file.id', 'person.id')
    const deleting = merge.whenMatchedAnd('live', '=', false).thenDelete()
    expect(() => deleting.whenMatched().thenUpdateSet({ flag: true }).compile()).toThrow(
      /only one update/,
    )
    await deleting.whenNotMatchedBySource().thenUpdateSet({ flag: true }).execute()
    expect(sent().text.match(/then update/g)).toHaveLength(2)
  })

  it('gives an ordered finder the offset that a subquery needs', async () => {
    const { sent, db, Person } = await open()
    for (const [limit, ending] of [
      [undefined, 'OFFSET 0 ROWS)'],
      [2, 'OFFSET 0 ROWS FETCH NEXT 2 ROWS ONLY)'],
    ] as const) {
      const finder = await fromFinder(Person, { order: ['name'], limit })
      await db.selectFrom(finder.as('f')).selectAll().execute()
      expect(sent().text).toContain(`${ending} as "f"`)
      expect(sent().text.match(/OFFSET/g)).toHaveLength(1)
    }
  })

  it('tests a bit without "is true"', async () => {
    const { sent, db } = await open()
    await db.selectFrom('file').select('id').where('live', 'is not', true).execute()
    expect(sent().text).toContain('where ("live" is null or not ("live" = @1))')
  })

  it('crosses to the ORM and back', async () => {
    const { sent, db, Person } = await open()
    expect(toLiteral(db, sql`${"O'Brien"} + ${'$x'}`).val).toBe(
      "(N'O''Brien' + cast(0x24007800 as nvarchar(max)))",
    )
    expect(
      (await toSql(Person).update({ name: 'a' }, { where: { id: 1 }, silent: true })).parameters,
    ).toEqual(['a', 1])
    const finder = await fromFinder(Person, { attributes: ['name'], paranoid: false })
    await db.selectFrom(finder.as('f')).selectAll().execute()
    expect(sent().text).toBe(
      'select * from (select [CUST_NM] AS [name] FROM [people] AS [Person]) as "f"',
    )
  })
})
