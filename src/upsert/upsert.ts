import type { Kysely } from 'kysely'
import { bridgeOf, derive, type KyselyOf } from '../dialect/index.js'
import type { EngineName } from '../engines/engine.js'
import {
  catalogOf,
  enforcedConditions,
  runChecks,
  visibleAttributes,
  type Attribute,
  type ModelTable,
} from '../models/index.js'
import { conjunction } from '../util/nodes.js'
import type { Row } from '../util/objects.js'
import { writeAdapting } from './adapt.js'
import { UpdatePlanner } from './assignments.js'
import { attributesNamed } from './attributes.js'
import { chooseConflictKey } from './conflict-key.js'
import { assertSettersFit, enforceRules } from './enforce.js'
import type {
  LooseOptions,
  LooseTables,
  ReturnedRow,
  Returning,
  UpsertOptions,
  UpsertRow,
} from './options.js'
import { assertRows, RowReader } from './rows.js'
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
  const table = catalogOf(db, 'upsert').get(name)
  const unknown = Object.keys(options).find((option) => !OPTION_NAMES.includes(option))
  if (unknown) {
    throw new TypeError(
      `upsert() has no option "${unknown}". It takes ${OPTION_NAMES.join(', ')}; ` +
        'for a transaction, pass withTransaction(db, transaction).',
    )
  }
  const { engine, compileOptions: settings = {} } = bridgeOf(db, 'upsert')
  const context = { grammar: engine.grammar, options: settings }
  const wanted =
    options.returning === true
      ? visibleAttributes(table, context)
      : listedAttributes(table, options.returning)
  assertRows(table, givenRows, settings.accessors)
  if (givenRows.length === 0) return []

  const { rows, written, update, checks } = enforceRules(
    name,
    table,
    givenRows,
    options.update,
    settings,
  )
  const [first, ...others] = enforcedConditions(table, name, context, 'uncorrelated')
  const inScope = first && conjunction(first, others)
  const shape = SHAPES[engine.name]
  const realName = { ...table.name, schema: settings.schema ?? table.name.schema }
  const key = chooseConflictKey(table, rows, options.conflict)
  const identities = table.columns.filter(
    ({ definition }) => shape.keepsIdentity && definition.autoIncrement,
  )
  const kept = [...key.attributes, ...identities]
  const planner = new UpdatePlanner(
    name,
    table,
    kept,
    { update, where: options.where, inScope },
    settings,
  )
  const reader = new RowReader(table, key)
  const incoming = rows.map((row, index) => reader.read(row, written[index]?.defaults))
  assertSettersFit(table, written, (place) => planner.updateFor(incoming[place]!.layout), key)
  await runChecks(checks)
  const declared: Job = { name, table, realName, key, readsOnly: wanted && inScope }
  const hasCondition = options.where !== undefined || inScope !== undefined
  const checked = derive(db, { compile: { isWriteChecked: true } })
  const job = (await shape.inspect?.(db, declared, planner)) ?? declared
  return await writeAdapting(checked, job, { shape, planner, rows: incoming, wanted, hasCondition })
}

function listedAttributes(table: ModelTable, returning: unknown): readonly Attribute[] | undefined {
  if (returning === undefined || returning === false) return undefined
  return attributesNamed(table, returning, 'returning')
}
