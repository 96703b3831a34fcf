import fc from 'fast-check'
import { DataTypes } from 'sequelize'
import { onOldestPeers } from './packages.js'
import { YesNo } from './pets.js'
import type { Family, Target } from './targets.js'
import { expectWarnings } from './warnings.js'

export interface Kind {
  readonly type: () => any
  readonly values: fc.Arbitrary<any>
  readonly on?: readonly Family[]
  /** False where `=` is not defined, or not exact, for the type. */
  readonly comparable?: false | readonly Family[]
}

const text = fc.string({
  unit: fc.constantFrom(...'ab\'"\\$?:%é😀{},'),
  minLength: 1,
  maxLength: 8,
})
const date = fc.date({
  min: new Date('1971-01-01'),
  max: new Date('2037-01-01'),
  noInvalidDate: true,
})
const seconds = date.map((value) => new Date(Math.floor(value.getTime() / 1000) * 1000))
const day = date.map((value) => value.toISOString().slice(0, 10))
const small = fc.integer({ min: -100, max: 100 })
const json = fc.oneof(
  text,
  fc.constantFrom('123', 'true', '{"a":1}', '"quoted"', ''),
  small,
  fc.boolean(),
  fc.array(fc.oneof(text, small), { maxLength: 3 }),
  fc.record({ a: text, kind: fc.constant('ValueNode') }, { noNullPrototype: true }),
)
const postgres = ['postgres'] as const
const notMssql = ['postgres', 'mysql', 'sqlite'] as const
const list = (item: fc.Arbitrary<unknown>) => fc.array(item, { maxLength: 3 })
const bytes = fc.uint8Array({ minLength: 1, maxLength: 6 }).map((array) => Buffer.from(array))

export const KINDS: Record<string, Kind> = {
  string: { type: () => DataTypes.STRING, values: text },
  char: { type: () => DataTypes.CHAR(3), values: fc.constantFrom('abc', "a'\\") },
  text: { type: () => DataTypes.TEXT, values: text },
  tinyint: { type: () => DataTypes.TINYINT, values: fc.nat(100), on: ['mysql', 'sqlite', 'mssql'] },
  smallint: { type: () => DataTypes.SMALLINT, values: small },
  mediumint: { type: () => DataTypes.MEDIUMINT, values: small, on: ['mysql', 'sqlite'] },
  integer: { type: () => DataTypes.INTEGER, values: fc.integer() },
  bigint: {
    type: () => DataTypes.BIGINT,
    values: fc.bigInt(-(2n ** 63n) + 1n, 2n ** 63n - 1n).map(String),
  },
  float: { type: () => DataTypes.FLOAT, values: small.map((n) => n / 10), comparable: false },
  real: { type: () => DataTypes.REAL, values: small.map((n) => n / 4) },
  double: { type: () => DataTypes.DOUBLE, values: fc.integer().map((n) => n / 64) },
  special: {
    type: () => DataTypes.DOUBLE,
    values: fc.constantFrom(NaN, Infinity, -Infinity),
    on: ['postgres', 'sqlite'],
  },
  decimal: {
    type: () => DataTypes.DECIMAL(12, 2),
    values: fc.integer().map((n) => (n / 100).toFixed(2)),
  },
  boolean: { type: () => DataTypes.BOOLEAN, values: fc.boolean() },
  // On SQL Server, `bulkCreate` skips a custom type's encoding, and so cannot be the oracle.
  yesNo: { type: () => new YesNo(), values: fc.boolean(), on: notMssql },
  date: { type: () => DataTypes.DATE, values: seconds },
  preciseDate: { type: () => DataTypes.DATE(3), values: date },
  dateOnly: { type: () => DataTypes.DATEONLY, values: fc.oneof(day, date) },
  time: {
    type: () => DataTypes.TIME,
    values: date.map((value) => value.toISOString().slice(11, 19)),
  },
  uuid: { type: () => DataTypes.UUID, values: fc.uuid() },
  enum: { type: () => DataTypes.ENUM('a', 'b c'), values: fc.constantFrom('a', 'b c') },
  blob: { type: () => DataTypes.BLOB, values: bytes },
  json: { type: () => DataTypes.JSON, values: json, on: notMssql, comparable: ['sqlite', 'mysql'] },
  jsonb: { type: () => DataTypes.JSONB, values: json, on: ['postgres', 'sqlite'] },
  sqlText: { type: () => 'VARCHAR(20)', values: text },
  citext: { type: () => DataTypes.CITEXT, values: text, on: ['postgres', 'sqlite'] },
  point: {
    type: () => DataTypes.GEOMETRY('POINT'),
    values: fc.tuple(small, small).map((coordinates) => ({ type: 'Point', coordinates })),
    on: ['mysql'],
  },
  strings: { type: () => DataTypes.ARRAY(DataTypes.TEXT), values: list(text), on: postgres },
  integers: {
    type: () => DataTypes.ARRAY(DataTypes.INTEGER),
    values: list(fc.option(small)),
    on: postgres,
  },
  dates: { type: () => DataTypes.ARRAY(DataTypes.DATE), values: list(date), on: postgres },
  jsons: { type: () => DataTypes.ARRAY(DataTypes.JSONB), values: list(json), on: postgres },
  blobs: { type: () => DataTypes.ARRAY(DataTypes.BLOB), values: list(bytes), on: postgres },
  range: {
    type: () => DataTypes.RANGE(DataTypes.INTEGER),
    values: fc.oneof(
      fc.constant([]),
      small.map((n) => [n, null]),
      small.map((n) => [{ value: n, inclusive: false }, n + 5]),
    ),
    on: postgres,
  },
  dateRange: {
    type: () => DataTypes.RANGE(DataTypes.DATE),
    values: date.map((from) => [from, new Date(+from + 5)]),
    on: postgres,
  },
  hstore: {
    type: () => DataTypes.HSTORE,
    values: fc.record({ a: fc.constantFrom('x', 'y z') }, { noNullPrototype: true }),
    on: postgres,
  },
  inet: { type: () => DataTypes.INET, values: fc.constant('127.0.0.1'), on: postgres },
  cidr: { type: () => DataTypes.CIDR, values: fc.constant('127.0.0.0/8'), on: postgres },
  macaddr: {
    type: () => DataTypes.MACADDR,
    values: fc.constant('08:00:2b:01:02:03'),
    on: postgres,
  },
  tsvector: { type: () => DataTypes.TSVECTOR, values: fc.constant('cat dog'), on: postgres },
}

export const kindsOn = (family: Family) =>
  Object.entries(KINDS).filter(([, { on }]) => !on || on.includes(family))

export const POSTGRES_EXTENSIONS =
  'create extension if not exists citext; create extension if not exists hstore'

/** The oldest mysql2 does not know MariaDB's JSON columns, so Sequelize too reads them as text. */
export const driverReadsJson = ({ name }: Target) =>
  !(onOldestPeers && name === 'mariadb by mysql2')

/** mariadb 2.5 refuses to connect with an offset that is not a whole number of hours. */
export const connectsIn = ({ dialect }: Target, timezone: string) =>
  !(onOldestPeers && dialect === 'mariadb' && /:(?!00)/.test(timezone))

/** mysql2 knows no named zones, and says so for each connection. */
export function expectZoneWarning({ dialect }: Target, timezone: string) {
  if (dialect === 'mysql' && timezone.includes('/')) expectWarnings(/^Ignoring invalid timezone/)
}

/** mariadb 2.5 reads a big integer as an object of its own class, which generated types leave out. */
export const readsLongs = ({ dialect }: Target) => onOldestPeers && dialect === 'mariadb'
