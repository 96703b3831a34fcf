import { createQueryId, type Kysely } from 'kysely'
import { bridgeOf, inOneTurn, type KyselyOf } from '../dialect/index.js'
import type { EngineName } from '../engines/engine.js'
import {
  ModelView,
  needsOwnMethods,
  planInsert,
  runChecks,
  writeContextOf,
  type Attribute,
  type ModelTable,
} from '../models/index.js'
import { conjunction } from '../util/nodes.js'
import type { Row } from '../util/objects.js'
import { writeAdapting } from './adapt.js'
import { updateFor } from './assignments.js'
import { attributesNamed } from './attributes.js'
import { chooseConflictKey } from './conflict-key.js'
import { actionsOfUpsert, upsertThroughMethods, withoutBulkHooks } from './hooked/upsert.js'
import type {
  LooseOptions,
  LooseTables,
  ReturnedRow,
  Returning,
  UpsertOptions,
  UpsertRow,
} from './options.js'
import { throughPlugins } from './plugins.js'
import { readRequest } from './request.js'
import { incomingRows } from './rows.js'
import { mssqlShape } from './shapes/merge.js'
import { postgresShape, sqliteShape } from './shapes/on-conflict.js'
import { mysqlShape } from './shapes/on-duplicate-key.js'
import type { Job, Shape } from './shapes/shape.js'

const SHAPES: Readonly<Record<EngineName, Shape>> = {
  postgres: postgresShape,
  sqlite: sqliteShape,
  mysql: mysqlShape,
  mariadb: mysqlShape,
  mssql: mssqlShape,
}

const OPTION_NAMES = ['conflict', 'update', 'where', 'returning']

/**
 * Inserts rows, and updates those whose unique key is already stored. It takes any number of rows,
 * and writes all of them or none.
 *
 * ```ts
 * const { rows } = await upsert(db, 'pet', [{ name: 'Rex', ownerId: 1 }], {
 *   conflict: ['name'],
 *   returning: ['id'],
 * })
 * ```
 */
export async function upsert<
  DB,
  Table extends keyof DB & string,
  const Returned extends Returning<DB, Table> = false,
>(
  db: KyselyOf<DB>,
  table: Table,
  rows: UpsertRow<DB[Table]> | readonly UpsertRow<DB[Table]>[],
  options: UpsertOptions<DB, Table, Returned> = {},
): Promise<{
  /** With `returning`, the stored row for each input row, in the same order. */
  rows: ReturnedRow<DB[Table], Returned>[]
}> {
  const list: readonly unknown[] = Array.isArray(rows) ? rows : [rows]
  const stored = await upsertRows(db as never, table, list, options as LooseOptions)
  return { rows: stored as ReturnedRow<DB[Table], Returned>[] }
}

async function upsertRows(
  db: Kysely<LooseTables>,
  name: string,
  givenRows: readonly unknown[],
  options: LooseOptions,
): Promise<Row[]> {
  const context = withoutBulkHooks(writeContextOf(db, 'upsert'))
  const table = context.catalog.get(name)
  const unknown = Object.keys(options).find((option) => !OPTION_NAMES.includes(option))
  if (unknown) {
    throw new TypeError(
      `upsert() has no option "${unknown}". It takes ${OPTION_NAMES.join(', ')}; ` +
        'for a transaction, pass withTransaction(db, transaction).',
    )
  }
  const keyed = new ModelView(table, context)
  const wanted =
    options.returning === true ? keyed.attributes : listedAttributes(table, options.returning)
  const given = readRequest(name, keyed, givenRows, options)
  if (givenRows.length === 0) return []

  const queryId = createQueryId()
  const request = throughPlugins(db, given, context, queryId)
  const shape = SHAPES[bridgeOf(db, 'upsert').engine.name]
  if (needsOwnMethods(table, actionsOfUpsert(request), context.options)) {
    const call = { modelKey: name, request, shape, wanted, queryId }
    return await upsertThroughMethods(db, call, context)
  }
  const { conflict } = request
  // A setter can change a key, so the key and the batches come after the plan.
  const insert = planInsert(request.insert, context)
  const { view } = insert
  const key = chooseConflictKey(table, insert.rows, request.key)
  const target = { name: request.name, view, key, keepsIdentity: shape.keepsIdentity }
  const rows = incomingRows(insert, (alike) => updateFor(alike, target, conflict, context))
  // With nothing to await, it takes its turn on a `trx` at once.
  if (context.checks.length > 0) await runChecks(context.checks)

  const inScope = view.conditions(request.name, 'conflict')
  const shownIf = wanted && inScope.length > 0 ? conjunction(undefined, inScope) : undefined
  const declared: Job = { name: request.name, modelKey: name, view, table, key, queryId, shownIf }
  const hasCondition = conflict.where !== undefined || inScope.length > 0
  return await inOneTurn(db, async (own) => {
    const job =
      (await shape.inspect?.(own, declared, hasCondition && conflict.expressions.length > 0)) ??
      declared
    return await writeAdapting(own, job, { shape, rows, wanted, hasCondition })
  })
}

function listedAttributes(table: ModelTable, returning: unknown): readonly Attribute[] | undefined {
  if (returning === undefined || returning === false) return undefined
  return attributesNamed(table, returning, 'returning')
}
