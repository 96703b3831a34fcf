import { sql } from 'kysely'
import { groupBy } from '../../util/objects.js'
import { parseIndexPart } from '../index-parts.js'
import { ask, readBySchema, type TableReader, type UniqueIndex } from '../introspection.js'

interface PartRow {
  readonly table: string
  /** Empty for the primary key. */
  readonly index: string
  readonly column: string
  /** Only an index made by `create unique index` has its statement, and can be partial or folded. */
  readonly sql: string | null
}

export const readSqliteIndexes: TableReader<UniqueIndex[]> = (db, tables) =>
  readBySchema(tables, async (schema = 'main', names) => {
    // An integer primary key has no index, so keys are taken from the columns.
    const query = sql<PartRow>`with wanted(name) as (select value from json_each(${JSON.stringify(names)}))
      select wanted.name as "table", '' as "index", c.name as "column", null as "sql"
      from wanted, pragma_table_info(wanted.name, ${schema}) as c where c.pk > 0
      union
      select wanted.name, i.name, c.name, made.sql
      from wanted, pragma_index_list(wanted.name, ${schema}) as i, pragma_index_info(i.name, ${schema}) as c
      left join ${sql.id(schema, 'sqlite_master')} as made on made.type = 'index' and made.name = i.name
      where i."unique" and i.origin <> 'pk'`
    const byTable = groupBy(await ask(db, query), ({ table }) => table)
    return (name) =>
      [...groupBy(byTable.get(name) ?? [], ({ index }) => index).values()].map(indexOf)
  })

function indexOf(rows: readonly PartRow[]): UniqueIndex {
  const parts = rows.map(({ column }) => ({ column, folding: undefined }))
  return rows[0]!.sql
    ? parseCreateIndex(rows[0]!.sql)
    : { parts, predicate: undefined, isConstraint: true }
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
