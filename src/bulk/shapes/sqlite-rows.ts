import { sql, type Expression, type OperationNode } from 'kysely'
import type { Sequelize } from 'sequelize'
import { sqliteVersion } from '../../sequelize/settings.js'
import type { Batch } from '../batches.js'
import { valuesList } from './shape.js'

/** The largest divisor that SQLite reads as an integer. */
const MAX_DIVISOR = 2 ** 62

const FIRST_WITH_JSONB_EACH = 3_051_000

/** One JSON text is much cheaper to bind and to prepare than one parameter for each cell. */
export function fromJson(batch: Batch, sequelize: Sequelize): OperationNode {
  const { layout, rows } = batch
  const columns: unknown[][] = []
  const cells: Expression<unknown>[] = []
  for (const index of layout.columns.keys()) {
    const values = rows.map(({ encoded }) => encoded[index])
    const [first] = values
    if ((typeof first !== 'object' || first === null) && values.every((value) => value === first)) {
      cells.push(sql.val(first))
      continue
    }
    const cell = (own: unknown[]): string => `json_extract(value, '$[${columns.push(own) - 1}]')`
    if (values.every(survivesJson)) {
      cells.push(sql.raw(cell(values)))
      continue
    }
    const divisors = values.map((value) => (survivesJson(value) ? null : divisorFor(value)))
    if (divisors.includes(undefined)) return valuesList(batch)
    const whole = cell(
      values.map((value, row) =>
        divisors[row] ? (value as number) * divisors[row] * divisors[row] : value,
      ),
    )
    const divisor = cell(divisors)
    cells.push(sql.raw(`coalesce(${whole} * 1.0 / ${divisor} / ${divisor}, ${whole})`))
  }
  if (columns.length === 0) return valuesList(batch)
  const tuples = rows.map((_, row) => columns.map((values) => values[row]))
  // `jsonb_each` spares SQLite a second parsing of each row.
  const each = sql.raw(
    sqliteVersion(sequelize) >= FIRST_WITH_JSONB_EACH ? 'jsonb_each' : 'json_each',
  )
  // Without a `where`, SQLite reads `on conflict` as the start of a join.
  return sql`select ${sql.join(cells)} from ${each}(${JSON.stringify(tuples)}) where true`.toOperationNode()
}

function survivesJson(value: unknown): boolean {
  if (typeof value === 'string')
    return !/[\0\ud800-\udfff]/.test(value) || !/[\0\p{Surrogate}]/u.test(value)
  return value === null || typeof value === 'boolean' || Number.isSafeInteger(value)
}

/**
 * SQLite reads a fraction in text up to one bit off. So it is sent as a whole number, to be divided
 * twice by this power of two, which is exact. Undefined for a value that cannot be sent so.
 */
function divisorFor(value: unknown): number | undefined {
  if (typeof value !== 'number' || !(Math.abs(value) < Number.MAX_SAFE_INTEGER)) return undefined
  for (let divisor = 4; divisor <= MAX_DIVISOR; divisor *= 16)
    if (Number.isInteger(value * divisor * divisor)) return divisor
  return undefined
}
