import { sql } from 'kysely'
import { DataTypes } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { openMssql } from './peer/index.js'

describe('statement text on SQL Server', () => {
  it.each([
    `select '@1 @2 $x $1 $$ ? :name'`,
    `select 1 as [@1 $x ? :name], 2 as "@2 $1 $$"`,
    `-- @1 $x ? :name\nselect /* @2 $1 $$ ? :name */ 1`,
    `select N'żółć 🐘', $identity, @@rowcount`,
    `BEGIN TRANSACTION; update item set amount = 1; COMMIT; select 1`,
  ])('arrives unchanged: %s', async (text) => {
    const { peer, db } = await openMssql()
    await sql.raw(text).execute(db)
    await sql`${sql.raw(text)}, ${7}`.execute(db)
    expect(peer.requests).toMatchObject([
      { kind: 'statement', text, parameters: [] },
      { kind: 'statement', text: `${text}, @1`, parameters: [{ name: '@1', value: 7 }] },
    ])
  })

  it('keeps quotes and placeholders in a value out of the text', async () => {
    const { peer, db } = await openMssql()
    await db
      .selectFrom('item')
      .select('$x ? :name @2')
      .where('name', 'in', ["O'Brien", "'; -- @1 $1 ?"])
      .execute()
    expect(peer.lastStatement).toMatchObject({
      text: 'select "$x ? :name @2" from "item" where "name" in (@1, @2)',
      parameters: [
        { name: '@1', type: 'nvarchar(7)', value: "O'Brien" },
        { name: '@2', type: 'nvarchar(13)', value: "'; -- @1 $1 ?" },
      ],
    })
  })
})

describe('parameters on SQL Server', () => {
  const longText = 'é🐘'.repeat(20_000)
  const longBytes = Buffer.alloc(20_000, 'ab')

  it.each([
    ['zero', 0, 'int', 0],
    ['the least int', -(2 ** 31), 'int', -(2 ** 31)],
    ['the greatest int', 2 ** 31 - 1, 'int', 2 ** 31 - 1],
    ['a number past int', 2 ** 31, 'bigint', 2n ** 31n],
    ['the least safe integer', Number.MIN_SAFE_INTEGER, 'bigint', 1n - 2n ** 53n],
    ['a small bigint', 5n, 'int', 5],
    ['the greatest bigint', 2n ** 63n - 1n, 'bigint', 2n ** 63n - 1n],
    ['the least bigint', -(2n ** 63n), 'bigint', -(2n ** 63n)],
    ['a bigint past 64 bits', 2n ** 63n, 'nvarchar(19)', '9223372036854775808'],
    ['a fraction', 0.1 + 0.2, 'float', 0.1 + 0.2],
    ['a tiny number', 5e-300, 'float', 5e-300],
    ['a huge number', 1e300, 'float', 1e300],
    ['true', true, 'bit', true],
    ['false', false, 'bit', false],
    ['null', null, 'nvarchar(1)', null],
    ['empty text', '', 'nvarchar(1)', ''],
    ['text with a NUL', 'a\0b', 'nvarchar(3)', 'a\0b'],
    ['4,000 characters', 'a'.repeat(4000), 'nvarchar(4000)', 'a'.repeat(4000)],
    ['long text', longText, 'nvarchar(max)', longText],
    ['a Buffer', Buffer.from([0, 39, 255]), 'varbinary(3)', Buffer.from([0, 39, 255])],
    ['an empty Buffer', Buffer.alloc(0), 'varbinary(1)', Buffer.alloc(0)],
    ['a long Buffer', longBytes, 'varbinary(max)', longBytes],
    ['a typed array', Uint8Array.of(1, 2, 3).subarray(1), 'varbinary(2)', Buffer.from([2, 3])],
    ['an object', { a: "' or 1=1" }, 'nvarchar(16)', `{"a":"' or 1=1"}`],
  ])('sends %s', async (_, given, type, value) => {
    const { peer, db } = await openMssql()
    await sql`select ${given}`.execute(db)
    expect(peer.texts).toEqual(['select @1'])
    expect(peer.lastStatement.parameters).toEqual([{ name: '@1', type, value }])
  })

  it.each([
    ['NaN', NaN, /no number NaN/],
    ['an Invalid Date', new Date(NaN), /Invalid Date/],
    ['a date after the year 9999', new Date('+010000-06-01T00:00:00Z'), /Out of range/],
    ['an array', [1, 2], /no array parameters/],
    ['a Map', new Map(), /has no SQL value/],
  ])('refuses %s, and keeps the connection', async (_, value, message) => {
    const { peer, db } = await openMssql()
    await sql`select 1`.execute(db)
    await expect(sql`select ${value}`.execute(db)).rejects.toThrow(message)
    await sql`select 2`.execute(db)
    expect(peer.texts).toEqual(['select 1', 'select 2'])
    expect(peer.connectionsUsed).toBe(1)
  })

  it('sends 2,098 parameters, and refuses one more before sending', async () => {
    const { peer, db } = await openMssql()
    const select = (count) => sql`select ${sql.join([...Array(count).keys()])}`.execute(db)
    await select(2098)
    await expect(select(2099)).rejects.toThrow(/2099 parameters.*takes 2098/)
    expect(peer.requests).toHaveLength(1)
    expect(peer.lastStatement.parameters.at(-1)).toEqual({
      name: '@2098',
      type: 'int',
      value: 2097,
    })
  })
})

describe('Date parameters on SQL Server', () => {
  it.each([
    [undefined, '2021-01-31T23:58:59.087Z', '2021-01-31 23:58:59.087 +00:00'],
    [undefined, '0001-01-01T00:00:00.000Z', '0001-01-01 00:00:00.000 +00:00'],
    [undefined, '9999-12-31T23:59:59.999Z', '9999-12-31 23:59:59.999 +00:00'],
    ['+05:45', '2021-01-31T23:58:59.087Z', '2021-02-01 05:43:59.087 +05:45'],
    ['-08:00', '1969-07-01T00:01:02.900Z', '1969-06-30 16:01:02.900 -08:00'],
    ['Europe/Berlin', '2021-01-15T12:00:00.001Z', '2021-01-15 13:00:00.001 +01:00'],
    ['Europe/Berlin', '2021-10-31T00:30:00.000Z', '2021-10-31 02:30:00.000 +02:00'],
    ['Europe/Berlin', '2021-10-31T01:30:00.000Z', '2021-10-31 02:30:00.000 +01:00'],
  ])('with timezone %s, sends %s as the ORM writes it', async (timezone, iso, stored) => {
    const { peer, sequelize, db } = await openMssql(timezone ? { timezone } : {})
    const Event = sequelize.define('event', { at: DataTypes.DATE }, { timestamps: false })
    const at = new Date(iso)
    const hostOffset = at.getTimezoneOffset()
    expect(hostOffset).not.toBe(0)

    await Event.update({ at }, { where: {} })
    expect(peer.lastStatement.parameters[0].value).toBe(stored)

    await db.updateTable('events').set({ at }).execute()
    expect(peer.lastStatement.parameters).toEqual([
      { name: '@1', type: 'datetimeoffset(7)', value: stored },
    ])
    expect(at.getTimezoneOffset()).toBe(hostOffset)
  })
})
