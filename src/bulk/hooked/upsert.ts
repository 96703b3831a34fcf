// Under `hooks: 'run'`, an upsert that would skip a hook saves each stored row and creates each new one.

import { createQueryId, type Kysely, type QueryId, type QueryResult } from 'kysely'
import { bridgeOf, inOneTurn, type Perform, type Session } from '../../dialect/index.js'
import {
  assertMayRunSetters,
  assertWithinLimit,
  declaredKeys,
  givenIn,
  HookedTable,
  keepStoredForm,
  methodOptions,
  paranoidFor,
  performing,
  planInsert,
  Returned,
  warnOfReplaced,
  writtenIn,
  type Action,
  type MethodOptions,
  type NewRow,
  type writeContextOf,
} from '../../models/index.js'
import { driverErrorOf } from '../../sequelize/errors.js'
import { nameOf } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { isSwitchedOff } from '../assignments.js'
import { namesOf } from '../attributes.js'
import {
  chooseConflictKey,
  identityParts,
  keyAmong,
  lastOfEachKey,
  noIndexError,
} from '../conflict-key.js'
import type { LooseTables } from '../options.js'
import { visibleRows } from '../read-back.js'
import type { Request } from '../request.js'
import { run, type Job, type Shape } from '../shapes/shape.js'
import { RowUpserter, type Asked, type UpsertedRow } from './row.js'

export interface Call extends Asked {
  readonly modelKey: string
  readonly queryId: QueryId
}

type PlanContext = ReturnType<typeof writeContextOf>

const BULK_HOOKS = ['Create', 'Update', 'Destroy', 'Restore'].flatMap((verb) => [
  `beforeBulk${verb}`,
  `afterBulk${verb}`,
])
/** On MySQL, three sessions that race for one key can deadlock. The next try finds the row. */
const MAX_TRIES = 4
const ER_LOCK_DEADLOCK = 1213

/** Under `'run'` an upsert equals a loop over instances, which has no bulk hooks to run. */
export function withoutBulkHooks(context: PlanContext): PlanContext {
  const { options } = context
  if (options.hooks !== 'run') return context
  return {
    ...context,
    options: { ...options, ignoreHooks: [...(options.ignoreHooks ?? []), ...BULK_HOOKS] },
  }
}

export function actionsOfUpsert({ insert, conflict }: Request): Action[] {
  const { deletedAt } = insert.view.table
  if (isSwitchedOff(conflict)) return ['create']
  const names = [...insert.names, ...conflict.expressions.map(({ column }) => nameOf(column))]
  const marks =
    !!deletedAt && [deletedAt.name, deletedAt.definition.field].some((name) => names.includes(name))
  const restores =
    marks || (!!deletedAt && paranoidFor(insert.view.table, insert.view.context) !== false)
  return [
    'create',
    'upsert',
    'update',
    ...(marks ? ['destroy' as const] : []),
    ...(restores ? ['restore' as const] : []),
  ]
}

export async function upsertThroughMethods(
  db: Kysely<LooseTables>,
  call: Call,
  context: PlanContext,
): Promise<Row[]> {
  const { request, shape, wanted, queryId, modelKey } = call
  const { insert, name } = request
  const { view } = insert
  const target = new HookedTable(view, name, context)
  target.assertHasPrimaryKey()
  assertWithinLimit(target, insert.rows.length)
  assertMayRunSetters(target, insert.names)
  if (request.conflict.rewritten?.size)
    throw target.refusal(
      'cannot follow a plugin that changes what a stored row takes from the new one. Leave that plugin out',
    )
  warnOfReplaced(view.table, actionsOfUpsert(request), context.options)
  const planned = plannedRows(call, context)
  const declared: Job = {
    name,
    modelKey,
    view,
    table: view.table,
    queryId,
    key: chooseConflictKey(view.table, planned, request.key),
  }
  const returned =
    wanted && new Returned(target, visibleRows(db, declared, wanted, createQueryId()))

  return await inOneTurn(db, async (own) => {
    const job = await withRealIndex(own, declared, target, shape)
    const rows = insert.rows.map((given, index) => ({ given, planned: planned[index]! }))
    const keyOf = (row: NewRow): unknown[] =>
      job.key.attributes.map((one) => one.encode(writtenIn(row, one.name), 'write'))
    const answers = lastOfEachKey(
      rows,
      planned.map((row) => identityParts(job.key, keyOf(row))),
      job.key,
    )
    const writer = new RowUpserter(target, job, call)
    const writeAll = async (
      session: Session,
      options: MethodOptions,
    ): Promise<QueryResult<Row>> => {
      const keys = new Map<UpsertedRow, unknown[]>()
      for (const [index, row] of rows.entries())
        if (answers[index] === row) keys.set(row, await writer.write(session, row, options))
      const stored =
        (await returned?.read(
          session,
          answers.map((row) => keys.get(row)!),
        )) ?? []
      if (stored.includes(undefined))
        throw new Error(
          `A plugin hides, or a hook has deleted, a ${view.table.model.name} that "returning" was to give, so nothing was written.`,
        )
      return { rows: stored.map((row) => keepStoredForm(row!, { ...row })) }
    }
    const perform: Perform = async (session) => {
      for (let tries = 1; ; tries++) {
        try {
          return await session.atomically((options) =>
            writeAll(session, methodOptions(target, options)),
          )
        } catch (error) {
          const isDeadlock = (driverErrorOf(error) as { errno?: number }).errno === ER_LOCK_DEADLOCK
          if (!isDeadlock || session.isInTransaction || tries === MAX_TRIES) throw error
        }
      }
    }
    return (await run(own, job, performing(target, 'upsert', perform))).rows
  })
}

/** The rows with their defaults. Setters run here too only if the key or an expression may need their values. */
function plannedRows(
  { request: { insert, conflict, key: named } }: Call,
  context: PlanContext,
): readonly NewRow[] {
  const { table } = insert.view
  const isAsGiven = (name: string): boolean =>
    !table.hasSetter(name) && insert.rows.every((row) => givenIn(row, name) !== undefined)
  const keys = Array.isArray(named)
    ? [named as string[]]
    : declaredKeys(table).map(({ attributes }) => namesOf(attributes))
  const isKeyAsGiven = keys.some((names) => names.every(isAsGiven))
  const accessors =
    context.options.accessors && (!isKeyAsGiven || conflict.isByExpressions || !!conflict.where)
  const names = accessors ? insert.names : insert.names.filter((name) => !table.unstored.has(name))
  const options = { ...context.options, accessors, validations: false, hooks: false }
  return planInsert({ ...insert, names }, { ...context, options }).rows
}

/** With no statement to fail on a missing index, the table is asked first. */
async function withRealIndex(
  db: Kysely<LooseTables>,
  declared: Job,
  target: HookedTable,
  shape: Shape,
): Promise<Job> {
  if (shape.inspect) {
    const job = await shape.inspect(db, declared, false)
    if (job.mayRepeatKey && !job.key.foldings)
      throw target.refusal(
        'cannot tell which row an index on generated columns means. Find the row yourself',
      )
    return job
  }
  const { table, key, view } = declared
  if (
    key.attributes.length === table.primaryKey.length &&
    key.attributes.every((one) => table.primaryKey.includes(one))
  )
    return declared
  const [indexes] = await bridgeOf(db, 'upsert').engine.readIndexes(db, [view.name])
  const real = keyAmong(indexes!, table, key)
  if (real) return { ...declared, key: real }
  throw noIndexError(table, key)
}
