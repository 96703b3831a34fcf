import { sql, type Kysely, type RawBuilder } from 'kysely'
import type { TableName } from '../sequelize/models.js'
import { parseIndexPart, type IndexPart } from './index-parts.js'
import type { LooseTables } from './options.js'

/** A unique index as the database has it, whatever the model declares. */
export interface UniqueIndex {
  /** Undefined for an expression that no key can stand for. */
  readonly parts: readonly (IndexPart | undefined)[]
  /** The SQL condition of a partial index. */
  readonly predicate: string | undefined
}

export type IndexReader = (db: Kysely<LooseTables>, table: TableName) => Promise<UniqueIndex[]>

interface PartRow {
  readonly index: string | number
  readonly part: string
  readonly predicate: string | null
}

export const readPostgresIndexes: IndexReader = async (db, table) => {
  const rows = await ask(
    db,
    sql<PartRow>`select indexrelid::text as "index", pg_get_indexdef(indexrelid, place, true) as part,
      pg_get_expr(indpred, indrelid) as predicate
    from pg_index, generate_series(1, indnkeyatts) as place
    where indrelid = to_regclass(${quoted(table)}) and indisunique and indisvalid and indimmediate`,
  )
  return groupParts(rows, parseIndexPart)
}

export const readMssqlIndexes: IndexReader = async (db, table) => {
  const rows = await ask(
    db,
    sql<PartRow>`select i.index_id as "index", col_name(c.object_id, c.column_id) as part,
      i.filter_definition as "predicate"
    from sys.indexes as i
    join sys.index_columns as c on c.object_id = i.object_id and c.index_id = i.index_id
    where i.object_id = object_id(${quoted(table)}) and i.is_unique = 1 and i.is_disabled = 0
      and c.key_ordinal > 0`,
  )
  return groupParts(rows, (column) => ({ column, folding: undefined }))
}

/** Only those made by `create unique index`: a table's constraints are never partial or folded. */
export const readSqliteIndexes: IndexReader = async (db, { schema = 'main', name }) => {
  const rows = await ask(
    db,
    sql<{ sql: string }>`select sql from ${sql.id(schema, 'sqlite_master')}
    where tbl_name = ${name} collate nocase and sql like 'create unique index%'`,
  )
  return rows.map((row) => parseCreateIndex(row.sql))
}

function parseCreateIndex(statement: string): UniqueIndex {
  const parts: string[] = []
  let depth = 0
  let start = 0
  for (const { 0: token, index } of statement.matchAll(
    /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|[(),]/g,
  )) {
    if (token === '(' && depth++ === 0) start = index + 1
    if (depth === 1 && (token === ',' || token === ')')) {
      parts.push(statement.slice(start, index))
      start = index + 1
    }
    if (token === ')' && --depth === 0) break
  }
  const [, condition] = /^\s*where\b([^]+)$/i.exec(statement.slice(start)) ?? []
  // The line break ends a comment that the condition may close with.
  return { parts: parts.map(parseIndexPart), predicate: condition && `(${condition.trim()}\n)` }
}

function groupParts(rows: readonly PartRow[], parse: typeof parseIndexPart): UniqueIndex[] {
  return [...new Set(rows.map(({ index }) => index))].map((index) => {
    const own = rows.filter((row) => row.index === index)
    return { parts: own.map(({ part }) => parse(part)), predicate: own[0]!.predicate ?? undefined }
  })
}

function quoted({ schema, name }: TableName): string {
  const names = schema === undefined ? [name] : [schema, name]
  return names.map((one) => `"${one.replaceAll('"', '""')}"`).join('.')
}

/** A plugin could rename the table, or the columns of the answer. */
export async function ask<R>(db: Kysely<LooseTables>, query: RawBuilder<R>): Promise<R[]> {
  return (await query.execute(db.withoutPlugins())).rows
}
