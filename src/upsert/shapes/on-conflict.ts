import { sql, type Kysely, type OperationNode, type SqlBool } from 'kysely'
import { bridgeOf } from '../../dialect/index.js'
import { POSTGRES_MAX_PARAMETERS } from '../../engines/postgres/statement.js'
import { SQLITE_MAX_PARAMETERS } from '../../engines/sqlite/statement.js'
import { driverErrorOf } from '../../sequelize/errors.js'
import { around, joined, raw, reference } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { asExpression, asUpdateObject } from '../assignments.js'
import { namesOf } from '../attributes.js'
import { keyAmong, type ConflictKey } from '../conflict-key.js'
import type { LooseTables } from '../options.js'
import { RowNotFoundError } from '../read-back.js'
import { unnested } from './postgres-rows.js'
import { idSelections, realIndexesOf, type Job, type Shape, type Write } from './shape.js'
import { fromJson } from './sqlite-rows.js'

const MEGABYTE = 2 ** 20
const NO_SUCH_INDEX = '42P10'
const GENERATED_ALWAYS = '428C9'

export const postgresShape: Shape = {
  limits: { rows: 5000, parameters: POSTGRES_MAX_PARAMETERS, bytes: 32 * MEGABYTE },
  exact: () => ['cast(', ' as text)'],

  write(db, job, write) {
    const rows = unnested(db, job, write.batch)
    const source = job.overridesIdentity ? raw(['overriding system value ', ''], [rows]) : rows
    return insertOnConflict(db, postgresShape, job, write, source)
  },

  async adapt(db, job, error) {
    const { code } = driverErrorOf(error) as { code?: string }
    if (code === GENERATED_ALWAYS) return { ...job, overridesIdentity: true }
    // A condition that was remembered can outlive its index.
    const isMismatch = code === NO_SUCH_INDEX || error instanceof RowNotFoundError
    return isMismatch ? await withRealKey(db, job) : undefined
  },
}

export const sqliteShape: Shape = {
  limits: { rows: 2000, parameters: SQLITE_MAX_PARAMETERS, bytes: 32 * MEGABYTE },
  locksWholeDatabase: true,
  // The driver rounds an integer past 2^53.
  exact: () => ['case typeof(', `) when 'integer' then cast(`, ' as text) else ', ' end'],
  write: (db, job, write) =>
    insertOnConflict(
      db,
      sqliteShape,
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
  shape: Shape,
  job: Job,
  { batch, update: { assignments, condition }, reportsIds }: Write,
  rows: OperationNode,
): Promise<Row[]> {
  const { attributes, foldings, predicate } = job.key
  const query = db
    .insertInto(job.name)
    .columns(namesOf(batch.layout.columns))
    .expression(asExpression(rows))
    .onConflict((conflict) => {
      const columns = foldings
        ? conflict.expression(asExpression(foldedColumns(job.key)))
        : conflict.columns(namesOf(attributes))
      const target = predicate ? columns.where(sql.raw<SqlBool>(predicate)) : columns
      if (assignments.size === 0) return target.doNothing()
      const update = target.doUpdateSet(asUpdateObject(assignments))
      return condition ? update.where(asExpression<SqlBool>(condition)) : update
    })
  const ids = reportsIds ? idSelections(shape, job) : []
  return (await db.executeQuery(ids.length > 0 ? query.returning(ids) : query)).rows as never
}

function foldedColumns({ attributes, foldings }: ConflictKey): OperationNode {
  const parts = attributes.map(({ name }, place) =>
    around(foldings?.[place] ?? ['', ''], reference(undefined, name)),
  )
  return joined(parts, ', ')
}
