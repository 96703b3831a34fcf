import { sql } from 'kysely'
import type { Sequelize } from 'sequelize'
import { everyDialectOptions } from '../../sequelize/settings.js'
import { mysqlTypeCast } from '../../sequelize/type-parsers.js'
import type { EngineSchema, StoredColumn } from '../engine-schema.js'
import { readBySchema } from '../introspection.js'
import {
  integerBytes,
  kindGivenBy,
  parseSqlType,
  usualKind,
  type SqlType,
  type ValueKind,
} from '../sql-types.js'
import { askForText, byMysqlTable } from './indexes.js'

type Options = Readonly<Record<string, unknown>>
type TypeCast = (field: object, next: () => unknown) => unknown

const SAFE_DIGITS = 15
const BYTES: Readonly<Record<string, number>> = {
  tiny: 2 ** 8,
  '': 2 ** 16,
  medium: 2 ** 24,
  long: 2 ** 32,
}

/** The protocol's name for a column type, and a sample, for trying a `typeCast` on. */
const FIELDS: readonly (readonly [RegExp, type: string, sample: string])[] = [
  [/^(tinyint|bool)/, 'TINY', '1'],
  [/^(bigint|serial)/, 'LONGLONG', '1'],
  [/^(dec|numeric|fixed)/, 'NEWDECIMAL', '1.5'],
  [/^bit/, 'BIT', '\x01'],
  [/^datetime/, 'DATETIME', '2021-01-31 23:58:59'],
  [/^timestamp/, 'TIMESTAMP', '2021-01-31 23:58:59'],
  [/^date/, 'DATE', '2021-01-31'],
]

export const mysqlSchema: EngineSchema = {
  readTables: (db, tables) =>
    readBySchema(tables, async (schema) => {
      const read = (from: string, column = 'table_schema'): ReturnType<typeof askForText> =>
        askForText(
          db,
          sql`select t.*, @@lower_case_table_names as ignores_case, version() as server
          from ${sql.id('information_schema', from)} as t where ${sql.id(column)} = coalesce(${schema}, database())`,
        )
      const columns = await read('columns')
      const viewsOf = byMysqlTable(await read('views'))
      // MariaDB's JSON is a long text with a `json_valid` check on the column, by which drivers know it.
      const isMariadb = /mariadb/i.test(columns[0]?.server ?? '')
      const checksOf = byMysqlTable(
        isMariadb ? await read('check_constraints', 'constraint_schema') : [],
      )
      const columnsOf = byMysqlTable(columns)
      return (table) => {
        const own = columnsOf(table).map((row): StoredColumn => {
          const { column_name: name = '', column_type: type = '', extra = '' } = row
          const check = checksOf(table).find((one) => one.constraint_name === name)
          const isJson = check?.check_clause?.startsWith('json_valid(')
          // MariaDB shows a default of null as that word.
          const hasDefault = ![undefined, isMariadb && 'NULL'].includes(row.column_default)
          return {
            name,
            type: parseSqlType(isJson ? 'json' : type),
            isNullable: row.is_nullable === 'YES',
            isFilled: hasDefault || extra.includes('auto_increment'),
            isGenerated: /(virtual|stored|persistent) generated/i.test(extra),
          }
        })
        return own[0] && { isView: viewsOf(table).length > 0, columns: own }
      }
    }),

  kindsOf(sequelize, type) {
    const servers = everyDialectOptions(sequelize).filter((one) => Object.keys(one).length > 0)
    return (servers.length > 0 ? servers : [{}]).flatMap((options) =>
      kindsUnder(sequelize, options, type),
    )
  },

  columnKey: (name) => name.toLowerCase(),
  // The server drops trailing spaces, and shows an emoji as a question mark.
  labelKey: (label) => label.replace(/ +$/, '').replace(/[\u{10000}-\u{10ffff}]/gu, '?'),
  familyOf: ({ family }) => (family === 'boolean' ? 'integer' : family),
  fillsEnums: true,
  hasBinaryCharset: true,

  defaultSizes({ family, text }) {
    const [, size] = /^(tiny|medium|long|)(?:text|blob)/.exec(text) ?? []
    if (size !== undefined) return [BYTES[size]! - 1]
    if (family === 'timestamp' || family === 'time') return [0]
    if (/^((n|national )?char(acter)?|binary)( binary)?$/.test(text)) return [1]
    return family === 'decimal' ? [10, 0] : undefined
  },
}

/** A `typeCast` decides first. Sequelize has one, and one in `dialectOptions` replaces it. */
function kindsUnder(sequelize: Sequelize, options: Options, type: SqlType): ValueKind[] {
  const cast = (options.typeCast ?? mysqlTypeCast(sequelize).bind({ sequelize })) as
    TypeCast | boolean
  if (cast === false) return ['unknown']
  if (type.family === 'geometry' && options.typeCast) return ['unknown']
  const kinds = driverKinds(sequelize.getDialect() === 'mariadb', options, type)
  const [, name, sample] = FIELDS.find(([pattern]) => pattern.test(type.text)) ?? []
  if (cast === true || !sample) return kinds
  const length = type.sizes[0] ?? (/^(bool|bit)/.test(type.text) ? 1 : 4)
  const field = {
    type: name,
    length,
    columnLength: length,
    string: () => sample,
    buffer: () => Buffer.from(sample),
  }
  let value: unknown
  const kind = kindGivenBy(() => (value = cast(field, () => field)))
  return value === field ? kinds : [kind]
}

function driverKinds(isMariadb: boolean, options: Options, type: SqlType): ValueKind[] {
  const { supportBigNumbers = true, bigNumberStrings, decimalNumbers, dateStrings } = options
  const asText = supportBigNumbers && bigNumberStrings
  switch (type.family) {
    case 'integer':
      if (integerBytes(type) < 8 && !type.text.startsWith('serial')) return ['number']
      if (supportBigNumbers) return asText ? ['string'] : ['number', 'string']
      return isMariadb && !options.bigIntAsNumber ? ['number', 'bigint'] : ['number']
    case 'decimal': {
      if (!isMariadb) return [decimalNumbers ? 'number' : 'string']
      if (asText) return ['string']
      // The mariadb driver gives a number, but from version 3 a string for one past 2^53.
      const [precision = 10, scale = 0] = type.sizes
      return supportBigNumbers && precision - scale <= SAFE_DIGITS
        ? ['number']
        : ['number', 'string']
    }
    case 'date':
    case 'timestamp': {
      const name = /^\w+/.exec(type.text)![0].toUpperCase()
      const isText =
        Array.isArray(dateStrings) && !isMariadb ? dateStrings.includes(name) : dateStrings
      return [isText ? 'string' : 'Date']
    }
    case 'bits':
      // From version 3, the mariadb driver gives a boolean for one bit.
      return isMariadb && (type.sizes[0] ?? 1) === 1 ? ['boolean', 'Buffer'] : ['Buffer']
    case 'set':
      return [isMariadb ? 'unknown' : 'string']
    case 'json':
      return [
        options.jsonStrings || (isMariadb && options.autoJsonMap === false) ? 'string' : 'Json',
      ]
    default:
      return [usualKind(type)]
  }
}
