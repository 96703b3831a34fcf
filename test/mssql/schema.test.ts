import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { checkSchema, generateTypes } from '../../src/schema/index.js'
import { openMssql } from './peer/index.js'

const columns = {
  ordinal: 'int',
  kind: 'nvarchar',
  name: 'nvarchar',
  type: 'nvarchar',
  length: 'int',
  digits: 'int',
  scale: 'int',
  nullable: 'bit',
  filled: 'int',
  generated: 'int',
} as const

it("reads SQL Server's catalog, for the check and for the types", async () => {
  const { peer, sequelize } = await openMssql()
  const { BIGINT, BOOLEAN, DECIMAL, STRING, TEXT, TIME } = DataTypes
  const attributes = {
    title: { type: STRING(20), unique: true },
    body: TEXT,
    size: BIGINT,
    price: DECIMAL(9, 2),
    live: BOOLEAN,
    at: TIME,
    stamp: 'ROWVERSION',
  }
  sequelize.define('file', attributes, { timestamps: false, tableName: "it's" })
  sequelize.define('lost', {})
  const rows = [
    ['id', 'int', 4, 10, 0, false, 1, 0],
    ['Title', 'nvarchar', 20, 0, 0, true, 0, 0],
    ['body', 'nvarchar', -1, 0, 0, true, 0, 0],
    ['size', 'bigint', 8, 19, 0, false, 0, 0],
    ['price', 'decimal', 5, 9, 2, false, 0, 0],
    ['live', 'bit', 1, 1, 0, false, 1, 0],
    ['at', 'time', 5, 16, 7, false, 0, 0],
    ['stamp', 'timestamp', 8, 0, 0, false, 0, 1],
  ].map((row) => [0, 'U', ...row])
  peer.on(/sys.columns/, { columns, rows })
  peer.on(/sys.indexes/, {
    columns: { ordinal: 'int', index: 'int', part: 'nvarchar', predicate: 'nvarchar' },
    rows: [[0, 1, 'id', null]],
  })

  expect(
    (await checkSchema(sequelize)).map(({ table, code, attribute }) => [table, code, attribute]),
  ).toEqual([
    ['file', 'shorter_length', 'title'],
    ['file', 'missing_key', 'title'],
    ['lost', 'missing_table', undefined],
  ])
  expect(await generateTypes(sequelize, { database: true })).toContain(`
  size: Column<string, string | number | bigint>
  price: Column<number, number | string>
  live: Generated<boolean>
  at: Column<Date, string>
  stamp: GeneratedAlways<Buffer>
`)
})
