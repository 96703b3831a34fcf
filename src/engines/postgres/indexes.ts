import { sql, type RawBuilder } from 'kysely'
import type { TableName } from '../../sequelize/models.js'
import { groupBy } from '../../util/objects.js'
import { parseIndexPart } from '../index-parts.js'
import {
  ask,
  quotedName,
  rowsByOrdinal,
  type TableReader,
  type UniqueIndex,
} from '../introspection.js'

interface PartRow {
  readonly ordinal: string
  readonly index: string
  readonly part: string
  readonly predicate: string | null
  readonly immediate: string
  /** Null before Postgres 15. */
  readonly equal: string | null
}

/** `wanted(ordinal, id)`. Each table is looked up as a query would, along the search path. */
export function wantedPostgresTables(tables: readonly TableName[]): RawBuilder<unknown> {
  return sql`(select (ordinal - 1)::text as ordinal, to_regclass(name) as id
    from unnest(${tables.map(quotedName)}::text[]) with ordinality as given(name, ordinal)) as wanted`
}

export const readPostgresIndexes: TableReader<UniqueIndex[]> = async (db, tables) => {
  const query = sql<PartRow>`select ordinal, indexrelid::text as "index", indimmediate::text as immediate,
      to_jsonb(pg_index) ->> 'indnullsnotdistinct' as equal,
      pg_get_indexdef(indexrelid, part, true) as part, pg_get_expr(indpred, indrelid) as predicate
    from ${wantedPostgresTables(tables)}, pg_index, generate_series(1, indnkeyatts) as part
    where indrelid = wanted.id and indisunique and indisvalid`
  return rowsByOrdinal(tables, await ask(db, query)).map((rows) =>
    [...groupBy(rows, ({ index }) => index).values()].map((own) => ({
      parts: own.map(({ part }) => parseIndexPart(part)),
      predicate: own[0]!.predicate ?? undefined,
      areNullsEqual: own[0]!.equal === 'true',
      isDeferrable: own[0]!.immediate !== 'true',
    })),
  )
}
