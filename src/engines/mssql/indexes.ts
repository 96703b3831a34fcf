import { sql, type RawBuilder } from 'kysely'
import type { TableName } from '../../sequelize/models.js'
import { groupBy } from '../../util/objects.js'
import {
  ask,
  HIDDEN_PREDICATE,
  quotedName,
  rowsByOrdinal,
  type TableReader,
  type UniqueIndex,
} from '../introspection.js'
import { mssqlLiteral } from './values.js'

interface PartRow {
  readonly ordinal: number
  readonly index: number
  readonly part: string
  readonly predicate: string | null
  readonly filtered: boolean
}

/** `wanted(ordinal, name)`. The names are escaped, as there can be more than a statement has parameters. */
export function wantedMssqlTables(tables: readonly TableName[]): RawBuilder<unknown> {
  const rows = tables.map((table, ordinal) => `(${ordinal}, ${mssqlLiteral(quotedName(table))})`)
  return sql`(values ${sql.raw(rows.join(', '))}) as wanted (ordinal, name)`
}

export const readMssqlIndexes: TableReader<UniqueIndex[]> = async (db, tables) => {
  const query = sql<PartRow>`select wanted.ordinal, i.index_id as "index",
      col_name(c.object_id, c.column_id) as part, i.filter_definition as "predicate",
      i.has_filter as filtered
    from ${wantedMssqlTables(tables)}
    join sys.indexes as i on i.object_id = object_id(wanted.name)
    join sys.index_columns as c on c.object_id = i.object_id and c.index_id = i.index_id
    where i.is_unique = 1 and i.is_disabled = 0 and c.key_ordinal > 0`
  return rowsByOrdinal(tables, await ask(db, query)).map((rows) =>
    [...groupBy(rows, ({ index }) => index).values()].map((own) => ({
      parts: own.map(({ part }) => ({ column: part, folding: undefined })),
      predicate: own[0]!.predicate ?? (own[0]!.filtered ? HIDDEN_PREDICATE : undefined),
    })),
  )
}
