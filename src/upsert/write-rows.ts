import type { Kysely } from 'kysely'
import { atomically, runOptionsOf } from '../dialect/index.js'
import type { Attribute } from '../models/index.js'
import { descendantsOf } from '../util/nodes.js'
import type { Row } from '../util/objects.js'
import type { UpdatePlanner } from './assignments.js'
import { schedule, toBatches, type Batch, type Limits } from './batches.js'
import type { LooseTables } from './options.js'
import { ReadBack } from './read-back.js'
import type { IncomingRow } from './rows.js'
import type { Job, Shape } from './shapes/shape.js'

/** For the values that the models add to a statement. */
const SPARE_PARAMETERS = 16

/** What one call asks for, whichever index its key turns out to have. */
export interface Request {
  readonly shape: Shape
  readonly planner: UpdatePlanner
  readonly rows: readonly IncomingRow[]
  /** The attributes to read back. */
  readonly wanted: readonly Attribute[] | undefined
  readonly hasCondition: boolean
}

/** Writes all of the rows or none, and gives the stored ones if they are wanted. */
export async function writeRows(
  db: Kysely<LooseTables>,
  job: Job,
  request: Request,
): Promise<Row[]> {
  const { shape, planner, rows, wanted } = request
  const isPartial = job.key.predicate !== undefined
  const { rounds, answers } = schedule(rows, isPartial)
  const readBack = wanted && new ReadBack(job, shape, wanted)
  const limits = limitsLeft(shape, planner)
  const batches = rounds
    .flatMap((round) => toBatches(round, limits, shape.locksWholeDatabase))
    .flatMap((batch) => (readBack ? withKeylessAlone(batch) : batch))
  if (batches.some(({ layout }) => layout.columns.length === 0)) {
    throw new Error(
      `A row for ${job.table.model.name} is empty. Use insertInto().defaultValues() for it.`,
    )
  }

  const writeAll = async (trx: Kysely<LooseTables>): Promise<void> => {
    const written: Row[][] = []
    for (const batch of batches) {
      const reportsIds =
        !!readBack && (isPartial || !!job.readsOnly || batch.rows[0]!.identity === undefined)
      const update = planner.updateFor(batch.layout)
      written.push(await shape.write(trx, job, { batch, update, reportsIds }))
    }
    for (const [place, batch] of batches.entries())
      await readBack?.read(trx, batch.rows, written[place]!)
  }
  // One statement is all or nothing by itself. But on MySQL a condition can need a second, and on
  // Postgres a failure would abort the caller's transaction.
  const isSingle = batches.length === 1 && !readBack && !request.hasCondition
  const isBare = isSingle && !(await runOptionsOf(db)).transaction
  await (isBare ? writeAll(db) : atomically(db, writeAll))
  return readBack ? answers.map((row) => readBack.rowFor(row)) : []
}

/** A row without a key can be found again only by the id that its own statement reports. */
function withKeylessAlone({ layout, rows }: Batch): Batch[] {
  const groups: IncomingRow[][] = []
  rows.forEach((row, place) => {
    const joinsLast = row.identity !== undefined && rows[place - 1]?.identity !== undefined
    if (joinsLast) groups.at(-1)!.push(row)
    else groups.push([row])
  })
  return groups.map((group) => ({ layout, rows: group }))
}

function limitsLeft({ limits }: Shape, { ownNodes }: UpdatePlanner): Limits {
  const used = ownNodes
    .flatMap((node) => descendantsOf(node))
    .reduce(
      (sum, node) =>
        sum +
        ((node as { values?: unknown[] }).values?.length ?? Number(node.kind === 'ValueNode')),
      0,
    )
  return { ...limits, parameters: limits.parameters - used - SPARE_PARAMETERS }
}
