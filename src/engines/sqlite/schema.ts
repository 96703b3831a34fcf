import { sql } from 'kysely'
import { groupBy } from '../../util/objects.js'
import type { EngineSchema, StoredColumn } from '../engine-schema.js'
import { ask, readBySchema } from '../introspection.js'
import { parseSqlType, usualKind } from '../sql-types.js'

interface ColumnRow {
  readonly table: string
  readonly kind: string
  readonly name: string
  readonly type: string
  readonly notnull: number
  readonly dflt_value: string | null
  readonly pk: number
  /** 1 for a virtual table's own columns, and 2 or 3 for a generated one. */
  readonly hidden: number
  readonly hasKeyIndex: number
}

export const sqliteSchema: EngineSchema = {
  readTables: (db, tables) =>
    readBySchema(tables, async (schema = 'main', names) => {
      const query = sql<ColumnRow>`select wanted.value as "table", made.type as kind, c.*,
          exists (select 1 from pragma_index_list(made.name, ${schema}) where origin = 'pk') as "hasKeyIndex"
        from json_each(${JSON.stringify([...new Set(names)])}) as wanted
        cross join ${sql.id(schema, 'sqlite_master')} as made
        cross join pragma_table_xinfo(made.name, ${schema}) as c
        where made.name = wanted.value collate nocase and made.type in ('table', 'view')`
      const byTable = groupBy(await ask(db, query), ({ table }) => table)
      return (name) => {
        const rows = byTable.get(name)
        return rows && { isView: rows[0]!.kind === 'view', columns: rows.map(columnOf) }
      }
    }),

  // The driver gives what is stored. Sequelize makes dates, booleans and JSON of it later.
  kindsOf(_, type) {
    if (/^(decimal|money|boolean|bits)$/.test(type.family ?? '')) return ['number']
    if (/^(timestamp|json)$/.test(type.family ?? '')) return ['string']
    return [/^(array|range|hstore|geometry)$/.test(type.family ?? '') ? 'unknown' : usualKind(type)]
  },

  columnKey: (name) => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  familyOf: ({ family }) => (family === 'boolean' ? 'integer' : family),
  systemColumns: /^(rowid|oid|_rowid_)$/i,
  ignoresLengths: true,
  countsOnlyKeys: true,
}

function columnOf({
  name,
  type,
  notnull,
  dflt_value: fallback,
  pk,
  hidden,
  hasKeyIndex,
}: ColumnRow): StoredColumn {
  return {
    name,
    type: parseSqlType(type),
    // SQLite lets a primary key be null, but `sync()` makes them so, and Sequelize never writes one.
    isNullable: !notnull && !pk,
    // A primary key without an index is the row's own number, which SQLite counts up.
    isFilled: !/^null$/i.test(fallback ?? 'null') || (pk > 0 && !hasKeyIndex),
    isGenerated: hidden > 1,
  }
}
