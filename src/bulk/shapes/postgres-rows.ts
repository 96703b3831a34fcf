import { sql, type OperationNode } from 'kysely'
import { arrayText } from '../../engines/postgres/values.js'
import type { Batch } from '../batches.js'
import { selectFromTable, valuesList, type Job } from './shape.js'

/** One array for each column is much cheaper to send and to plan than one parameter for each cell. */
export function unnested(job: Job, batch: Batch): OperationNode {
  const { layout, rows } = batch
  const isScalar = (value: unknown): boolean =>
    typeof value !== 'object' || value === null || Buffer.isBuffer(value)
  const hasArrayColumn = layout.columns.some(
    ({ type }) => type.is('array') || type.column.text === 'box',
  )
  if (rows.length < 2 || hasArrayColumn || !rows.every(({ encoded }) => encoded.every(isScalar))) {
    return valuesList(batch)
  }
  const cells = layout.columns.map(({ name }, index) => {
    const values = rows.map(({ encoded }) => encoded[index])
    // Timestamps and defaults are the same in every row, and need to be read only once.
    if (index > 0 && values.every((value) => value === values[0])) return sql.val(values[0])
    const none = selectFromTable(job).select(name).where(sql.lit(false))
    // In `from`, `unnest` would take a composite type apart.
    return sql`unnest(coalesce(${arrayText(values)}, array${none}))`
  })
  return sql`select ${sql.join(cells)}`.toOperationNode()
}
