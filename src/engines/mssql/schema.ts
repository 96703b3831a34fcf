import { sql } from 'kysely'
import type { EngineSchema, StoredColumn } from '../engine-schema.js'
import { ask, rowsByOrdinal } from '../introspection.js'
import { integerBytes, parseSqlType, usualKind, type Family, type ValueKind } from '../sql-types.js'
import { wantedMssqlTables } from './indexes.js'

interface ColumnRow {
  readonly ordinal: number
  readonly kind: string
  readonly name: string
  readonly type: string
  /** In bytes, or -1 for `max`. */
  readonly length: number
  readonly digits: number
  readonly scale: number
  readonly nullable: boolean
  readonly filled: number
  readonly generated: number
}

/** Where tedious differs from the other drivers. */
const KINDS: Readonly<Partial<Record<Family, ValueKind>>> = {
  decimal: 'number',
  money: 'number',
  time: 'Date',
  json: 'unknown',
  geometry: 'unknown',
}

export const mssqlSchema: EngineSchema = {
  async readTables(db, tables) {
    const query = sql<ColumnRow>`select wanted.ordinal, rtrim(o.type) as kind, c.name,
        coalesce(type_name(c.system_type_id), type_name(c.user_type_id)) as "type",
        c.max_length as "length", c."precision" as digits, c.scale, c.is_nullable as nullable,
        case when c.default_object_id <> 0 or c.is_identity = 1 then 1 else 0 end as filled,
        case when c.is_computed = 1 or type_name(c.system_type_id) = 'timestamp'
          or columnproperty(c.object_id, c.name, 'GeneratedAlwaysType') > 0 then 1 else 0 end as "generated"
      from ${wantedMssqlTables(tables)}
      join sys.objects as o on o.object_id = object_id(wanted.name)
      join sys.columns as c on c.object_id = o.object_id
      order by c.column_id`
    return rowsByOrdinal(tables, await ask(db, query)).map(
      (rows) => rows[0] && { isView: rows[0].kind === 'V', columns: rows.map(columnOf) },
    )
  },

  kindsOf(_, type) {
    if (type.family === 'integer' && integerBytes(type) === 8) return ['string']
    return [(type.family && KINDS[type.family]) ?? usualKind(type)]
  },

  columnKey: (name) => name.toLowerCase(),
  defaultSizes: ({ family, text }) =>
    family === 'decimal' ? [18, 0] : /char$|binary$/.test(text) ? [1] : undefined,
  // Its `timestamp` is a row's version, and has nothing to do with time.
  familyOf: ({ family, text }) =>
    family === 'bits' ? 'boolean' : text === 'timestamp' ? 'binary' : family,
}

function columnOf({ name, type, length, digits, scale, ...row }: ColumnRow): StoredColumn {
  const characters = length < 0 ? 'max' : type.startsWith('n') ? length / 2 : length
  const sizes = /char$|binary$/.test(type)
    ? `(${characters})`
    : /^(decimal|numeric)$/.test(type)
      ? `(${digits},${scale})`
      : ''
  return {
    name,
    type: parseSqlType(type + sizes),
    isNullable: Boolean(row.nullable),
    isFilled: Boolean(row.filled),
    isGenerated: Boolean(row.generated),
  }
}
