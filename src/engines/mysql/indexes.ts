import { sql, type RawBuilder } from 'kysely'
import { groupBy } from '../../util/objects.js'
import { parseIndexPart } from '../index-parts.js'
import {
  ask,
  readBySchema,
  type Queryable,
  type TableReader,
  type UniqueIndex,
} from '../introspection.js'

type TextRow = Record<string, string | undefined>

/** MySQL 8 gives some of these names in capitals, and some of the values as binary. */
export async function askForText(db: Queryable, query: RawBuilder<unknown>): Promise<TextRow[]> {
  const rows = (await ask(db, query)) as Record<string, string | number | Buffer | null>[]
  return rows.map((row) =>
    Object.fromEntries(
      Object.entries(row).map(([key, value]) => [key.toLowerCase(), value?.toString()]),
    ),
  )
}

/** Looks up rows that have `table_name`, and the server's `lower_case_table_names` as `ignores_case`. */
export function byMysqlTable(rows: readonly TextRow[]): (name: string) => TextRow[] {
  const fold = (name: string): string => (rows[0]?.ignores_case === '0' ? name : name.toLowerCase())
  const groups = groupBy(rows, (row) => fold(row.table_name!))
  return (name) => groups.get(fold(name)) ?? []
}

export const readMysqlIndexes: TableReader<UniqueIndex[]> = (db, tables) =>
  readBySchema(tables, async (schema, names) => {
    // `show` is quicker, and also sees a temporary table, but it takes one table and needs it to exist.
    if (names.length === 1) {
      const table = schema === undefined ? sql.id(names[0]!) : sql.id(schema, names[0]!)
      const rows = await askForText(db, sql`show index from ${table} where Non_unique = 0`)
      return () => indexesOf(rows)
    }
    const query = sql`select s.*, index_name as key_name, @@lower_case_table_names as ignores_case
      from information_schema.statistics as s
      where table_schema = coalesce(${schema}, database()) and non_unique = 0`
    const rowsOf = byMysqlTable(await askForText(db, query))
    return (name) => indexesOf(rowsOf(name))
  })

function indexesOf(rows: readonly TextRow[]): UniqueIndex[] {
  return [...groupBy(rows, (row) => row.key_name).values()].map((own) => ({
    parts: own.map(({ column_name: column, expression = '' }) =>
      column === undefined ? parseIndexPart(expression) : { column, folding: undefined },
    ),
    expressions: own.map(({ expression = '' }) => expression),
    predicate: undefined,
  }))
}
