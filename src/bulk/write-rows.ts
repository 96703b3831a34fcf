import { PrimitiveValueListNode, ValueNode, type Kysely, type OperationNode } from 'kysely'
import { atomically, runOptionsOf } from '../dialect/index.js'
import type { Attribute, UniqueKey } from '../models/index.js'
import { descendantsOf, joined, raw } from '../util/nodes.js'
import type { Row } from '../util/objects.js'
import { schedule, toBatches, type Batch, type Limits } from './batches.js'
import type { LooseTables } from './options.js'
import { ReadBack } from './read-back.js'
import { hasKey, type IncomingRow } from './rows.js'
import type { Job, Shape } from './shapes/shape.js'

/** For values that encoding turns into several, and for those that a nested query's model adds. */
const SPARE_PARAMETERS = 16

/** What one call asks for, whichever index its key turns out to have. */
export interface Work {
  readonly shape: Shape
  readonly rows: readonly IncomingRow[]
  /** The attributes to read back. */
  readonly wanted: readonly Attribute[] | undefined
  readonly hasCondition: boolean
}

/** Writes all of the rows or none, and gives the stored ones if they are wanted. */
export async function writeRows(db: Kysely<LooseTables>, job: Job, work: Work): Promise<Row[]> {
  const { shape, rows, wanted } = work
  const isPartial = job.key.predicate !== undefined
  const { rounds, answers } = schedule(rows, job.key)
  const readBack = wanted && new ReadBack(job, shape, wanted)
  const limits = { ...limitsLeft(shape, rows), ...(job.isRowByRow && { rows: 1 }) }
  const batches = rounds
    .flatMap((round) => toBatches(round, limits, shape.locksWholeDatabase))
    .flatMap((batch) => (readBack ? withKeylessAlone(batch, job.key) : batch))
  if (batches.some(({ layout }) => layout.columns.length === 0)) {
    throw new Error(
      `A row for ${job.table.model.name} is empty. Use insertInto().defaultValues() for it.`,
    )
  }

  const writeAll = async (trx: Kysely<LooseTables>): Promise<void> => {
    const written: Row[][] = []
    for (const batch of batches) {
      const reportsIds =
        !!readBack && (isPartial || !!job.shownIf || !hasKey(batch.rows[0]!, job.key))
      written.push(await shape.write(trx, job, { batch, reportsIds }))
    }
    for (const [position, batch] of batches.entries())
      await readBack?.read(trx, batch.rows, written[position]!)
  }
  // One statement is all or nothing by itself. But on MySQL a condition can need a second, and on
  // Postgres a failure would abort the caller's transaction.
  const isSingle = batches.length === 1 && !readBack && !work.hasCondition
  const isBare = isSingle && !(await runOptionsOf(db)).transaction
  await (isBare ? writeAll(db) : atomically(db, writeAll))
  return readBack ? answers.map((row) => readBack.rowFor(row)) : []
}

/** A row without a key can be found again only by the id that its own statement reports. */
function withKeylessAlone({ layout, rows }: Batch, key: UniqueKey): Batch[] {
  const groups: IncomingRow[][] = []
  rows.forEach((row, position) => {
    const joinsLast = position > 0 && hasKey(row, key) && hasKey(rows[position - 1]!, key)
    if (joinsLast) groups.at(-1)!.push(row)
    else groups.push([row])
  })
  return groups.map((group) => ({ layout, rows: group }))
}

/** Every statement repeats the values of its update. */
function limitsLeft({ limits }: Shape, rows: readonly IncomingRow[]): Limits {
  const valuesIn = (node: OperationNode): number =>
    descendantsOf(node).reduce(
      (sum, one) =>
        sum + (PrimitiveValueListNode.is(one) ? one.values.length : Number(ValueNode.is(one))),
      0,
    )
  const used = [...new Set(rows.map(({ layout }) => layout.update))].map(
    ({ assignments, condition }) =>
      valuesIn(joined([...assignments.values(), condition ?? raw([''])], '')),
  )
  return {
    ...limits,
    parameters: limits.parameters - used.reduce((a, b) => Math.max(a, b), 0) - SPARE_PARAMETERS,
  }
}
