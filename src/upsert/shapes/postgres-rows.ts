import { sql, type Expression, type Kysely, type OperationNode } from 'kysely'
import { arrayText } from '../../engines/postgres/values.js'
import type { Batch } from '../batches.js'
import type { LooseTables } from '../options.js'
import { unscoped, valuesList, type Job } from './shape.js'

/** One array for each column is much cheaper to send and to plan than one parameter for each cell. */
export function unnested(db: Kysely<LooseTables>, job: Job, batch: Batch): OperationNode {
  const { layout, rows } = batch
  const isScalar = (value: unknown): boolean =>
    typeof value !== 'object' || value === null || Buffer.isBuffer(value)
  const hasArrayColumn = layout.columns.some(
    ({ type }) => type.is('array') || type.column.text === 'box',
  )
  if (rows.length < 2 || hasArrayColumn || !rows.every(({ encoded }) => encoded.every(isScalar))) {
    return valuesList(batch)
  }
  const arrays: Expression<unknown>[] = []
  const cells = layout.columns.map(({ name }, index) => {
    const values = rows.map(({ encoded }) => encoded[index])
    // Timestamps and defaults are the same in every row, and need to be read only once.
    if (arrays.length > 0 && values.every((value) => value === values[0])) return sql.val(values[0])
    // The empty subquery lends the parameter the column's real type, whatever the model says.
    const none = unscoped(db).selectFrom(job.name).select(name).where(sql.lit(false))
    return sql.id(`c${arrays.push(sql`coalesce(${arrayText(values)}, array${none})`)}`)
  })
  const names = sql.join(arrays.map((_, index) => sql.id(`c${index + 1}`)))
  return sql`select ${sql.join(cells)} from unnest(${sql.join(arrays)}) as "rows" (${names})`.toOperationNode()
}
