import {
  ReturningNode,
  WhereNode,
  type Kysely,
  type OnConflictNode,
  type OperationNode,
} from 'kysely'
import { bridgeOf } from '../../dialect/index.js'
import { POSTGRES_MAX_PARAMETERS } from '../../engines/postgres/statement.js'
import { SQLITE_MAX_PARAMETERS } from '../../engines/sqlite/statement.js'
import { driverErrorOf } from '../../sequelize/errors.js'
import { columnNode, joined, raw, reference, selection } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { asUpdates } from '../assignments.js'
import { namesOf } from '../attributes.js'
import { folded, keyAmong, type ConflictKey } from '../conflict-key.js'
import type { LooseTables } from '../options.js'
import { RowNotFoundError } from '../read-back.js'
import { unnested } from './postgres-rows.js'
import {
  idSelections,
  insertInto,
  realIndexesOf,
  run,
  type Job,
  type Shape,
  type Write,
} from './shape.js'
import { fromJson } from './sqlite-rows.js'

const MEGABYTE = 2 ** 20
const NO_SUCH_INDEX = '42P10'
const AFFECTED_TWICE = '21000'
const GENERATED_ALWAYS = '428C9'

export const postgresShape: Shape = {
  limits: { rows: 5000, parameters: POSTGRES_MAX_PARAMETERS, bytes: 32 * MEGABYTE },

  write(db, job, write) {
    const rows = unnested(job, write.batch)
    const source = job.overridesIdentity ? raw(['overriding system value ', ''], [rows]) : rows
    return insertOnConflict(db, job, write, source)
  },

  async adapt(db, job, error) {
    const { code } = driverErrorOf(error) as { code?: string }
    if (code === GENERATED_ALWAYS) return { ...job, overridesIdentity: true }
    if (code === AFFECTED_TWICE) {
      // Either the index holds nulls equal, or the column's type does so with two different texts.
      const real = await withRealKey(db, job)
      return real.key.areNullsEqual && !job.key.areNullsEqual ? real : { ...job, isRowByRow: true }
    }
    // A condition that was remembered can outlive its index.
    const isMismatch = code === NO_SUCH_INDEX || error instanceof RowNotFoundError
    return isMismatch ? await withRealKey(db, job) : undefined
  },
}

export const sqliteShape: Shape = {
  limits: { rows: 2000, parameters: SQLITE_MAX_PARAMETERS, bytes: 32 * MEGABYTE },
  locksWholeDatabase: true,
  write: (db, job, write) =>
    insertOnConflict(
      db,
      job,
      write,
      fromJson(write.batch, bridgeOf(db, 'upsert').config.sequelize),
    ),

  async adapt(db, job, error) {
    // An index with a collation of its own is matched by the write, but not by a plain `=`.
    const isMismatch =
      error instanceof RowNotFoundError ||
      error.message.includes('ON CONFLICT clause does not match')
    return isMismatch ? await withRealKey(db, job) : undefined
  },
}

async function withRealKey(db: Kysely<LooseTables>, job: Job): Promise<Job> {
  const key = keyAmong(await realIndexesOf(db, job), job.table, job.key)
  return { ...job, key: key ?? { attributes: job.key.attributes } }
}

async function insertOnConflict(
  db: Kysely<LooseTables>,
  job: Job,
  { batch, reportsIds }: Write,
  rows: OperationNode,
): Promise<Row[]> {
  const { attributes, foldings, predicate } = job.key
  const { assignments, condition } = batch.layout.update
  const onConflict: OnConflictNode = {
    kind: 'OnConflictNode',
    ...(foldings
      ? { indexExpression: foldedColumns(job.key) }
      : { columns: namesOf(attributes).map(columnNode) }),
    indexWhere: predicate ? WhereNode.create(raw([predicate])) : undefined,
    ...(assignments.size === 0 ? { doNothing: true } : { updates: asUpdates(assignments) }),
    updateWhere: condition && WhereNode.create(condition),
  }
  const ids = reportsIds ? idSelections(job).map((id) => selection(id.toOperationNode())) : []
  const returning = ids.length > 0 ? ReturningNode.create(ids) : undefined
  return (await run(db, job, { ...insertInto(job, batch, rows), onConflict, returning })).rows
}

function foldedColumns(key: ConflictKey): OperationNode {
  const parts = key.attributes.map(({ name }, index) =>
    folded(key, index, reference(undefined, name)),
  )
  return joined(parts, ', ')
}
