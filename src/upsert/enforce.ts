import { isOperationNodeSource, type OperationNode } from 'kysely'
import { isEnforcing, type CompileOptions } from '../dialect/index.js'
import {
  assertNoHooks,
  assertReadsAreKept,
  cellOf,
  isIncoming,
  needsInstances,
  valueIn,
  writeAssignments,
  writeRow,
  type Check,
  type ModelTable,
  type WrittenRow,
} from '../models/index.js'
import { assignment, columnNode, nameOf, tableNode } from '../util/nodes.js'
import { isPlainObject, type Row } from '../util/objects.js'
import { evaluate, type Update } from './assignments.js'
import { namesOf } from './attributes.js'
import type { ConflictKey } from './conflict-key.js'

/** The input of an upsert after the model's setters, and what has to pass before it is written. */
export interface Enforced {
  readonly rows: readonly Row[]
  /** For each row, or empty where the rows needed no instances. */
  readonly written: readonly WrittenRow[]
  readonly update: unknown
  readonly checks: readonly Check[]
}

/** The statements of an upsert hold encoded values, so the model's rules come before them. */
export function enforceRules(
  name: string,
  table: ModelTable,
  rows: readonly Row[],
  givenUpdate: unknown,
  options: CompileOptions,
): Enforced {
  let update = evaluate(givenUpdate)
  if (options.hooks) refuseHooks(table, rows, update, options)
  const written = throughInstances(table, rows, options)
  const checks = written.flatMap(({ check }) => check ?? [])
  if (isPlainObject(update)) {
    const given = Object.entries(update).flatMap(([attribute, value]) =>
      value === undefined
        ? []
        : assignment(columnNode(attribute), cellFor(evaluate(value) ?? null)),
    )
    const updates = writeAssignments(
      given,
      { table, qualifier: tableNode(name) },
      { options, checks },
      written,
    )
    update = Object.fromEntries(
      updates.map(({ column, value }) => [nameOf(column)!, valueIn(value)]),
    )
  } else if (Array.isArray(update) && options.accessors) {
    update = withFollowers(table, update as string[], written)
  }
  const stored = written.length > 0 ? written.map(({ values }) => Object.fromEntries(values)) : rows
  return { rows: stored, written, update, checks }
}

/** Throws if a stored row would get what a setter has made from values that it does not get. */
export function assertSettersFit(
  table: ModelTable,
  written: readonly WrittenRow[],
  updateOf: (place: number) => Update,
  key: ConflictKey,
): void {
  written.forEach((row, place) => {
    if (![...row.setters].some(([name, { reads }]) => reads.length > 0 || table.unstored.has(name)))
      return
    const { assignments } = updateOf(place)
    const isCopied = (name: string): boolean => {
      const main = table.mainOf(table.attribute(name)!)
      return assignments.has(main) && isIncoming(assignments.get(main)!, main.name)
    }
    assertReadsAreKept(table, row, isCopied, (name) => namesOf(key.attributes).includes(name))
  })
}

function cellFor(value: unknown): OperationNode {
  return isOperationNodeSource(value) ? value.toOperationNode() : cellOf(value)
}

function refuseHooks(
  table: ModelTable,
  rows: readonly Row[],
  update: unknown,
  options: CompileOptions,
): void {
  const { model, deletedAt } = table
  assertNoHooks(model, ['upsert', 'create'])
  if (Array.isArray(update) && update.length === 0) return
  assertNoHooks(model, ['update'])
  if (!deletedAt) return
  const setsIt = [...rows, (isPlainObject(update) && update) || {}].some(
    (row) => row[deletedAt.name] !== undefined,
  )
  if (setsIt) assertNoHooks(model, ['destroy'])
  if (setsIt || options.paranoid !== false) assertNoHooks(model, ['restore'])
}

function throughInstances(
  table: ModelTable,
  rows: readonly Row[],
  options: CompileOptions,
): WrittenRow[] {
  if (isEnforcing(options) === false) return []
  const names = [...table.stored.map(({ name }) => name), ...table.unstored].filter((name) =>
    rows.some((row) => row[name] !== undefined),
  )
  const someValue = (name: string, test: (value: unknown) => boolean): boolean =>
    rows.some((row) => test(row[name]))
  if (!needsInstances(table, names, someValue, 'insert', options)) return []
  return rows.map((row) => {
    const given = Object.entries(row).filter(([, value]) => value !== undefined)
    return writeRow(table, new Map(given), 'insert', options)
  })
}

/** A listed attribute brings along what its setter sets, such as the salt beside a hash. */
function withFollowers(
  table: ModelTable,
  listed: readonly string[],
  written: readonly WrittenRow[],
): string[] {
  const effectsIn = ({ setters }: WrittenRow): string[] =>
    listed.flatMap((name) => setters.get(name)?.writes ?? [])
  const followers = [...new Set(written.flatMap(effectsIn))].filter(
    (name) => !listed.includes(name),
  )
  const unclear = followers.find((name) =>
    written.some((row) => row.values.has(name) && !effectsIn(row).includes(name)),
  )
  if (unclear === undefined)
    return [...listed.filter((name) => !table.unstored.has(name)), ...followers]
  throw new Error(
    `A setter of ${table.model.name} sets "${unclear}" in some rows, and others give it themselves. ` +
      'List it in "update", or upsert the two kinds of row separately.',
  )
}
