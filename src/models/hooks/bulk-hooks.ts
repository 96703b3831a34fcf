// The bulk hooks, which run once around all the rows of a statement.

import { isDeepStrictEqual } from 'node:util'
import { literal, Op, Utils, type Model } from 'sequelize'
import { describeHook, runHooks } from '../../sequelize/model-rules.js'
import { copyOf, type Row } from '../../util/objects.js'
import { Computed } from './computed.js'
import type { HookedTable } from './hooked-table.js'
import type { MethodOptions } from './instances.js'

type Verb = 'Create' | 'Update' | 'Destroy' | 'Restore'

/** The options that say what a bulk method writes. Of a hook's changes to these, only some can be followed. */
const DECIDING = [
  'where',
  'limit',
  'truncate',
  'paranoid',
  'transaction',
  'ignoreDuplicates',
  'updateOnDuplicate',
]
const BULK_ONLY = [...DECIDING, 'fields', 'attributes', 'individualHooks', 'model', 'type', 'hooks']

/** Stands for a value that differs by row. */
const COMPUTED = literal('(computed for each row)')

export function hasBulkHooks({ model, context }: HookedTable, verb: Verb): boolean {
  return ['before', 'after'].some((when) =>
    describeHook(model, `${when}Bulk${verb}`, context.options.ignoreHooks),
  )
}

/** `work` gets the options for each row's own method, with what the hooks have added to them. */
export async function withBulkHooks(
  target: HookedTable,
  verb: Verb,
  given: MethodOptions,
  own: Row,
  work: (options: MethodOptions, changed: Row) => Promise<void>,
  instances?: Model[],
): Promise<void> {
  const { model } = target
  const options: Row = { ...given, hooks: true, individualHooks: true, model, ...own }
  const before = DECIDING.map((name): unknown =>
    name === 'where' && options.where ? Utils.cloneDeep(options.where) : options[name],
  )
  const hookArguments = instances ? [instances, options] : [options]
  await runHooks(model, `beforeBulk${verb}`, ...hookArguments)
  const changed = DECIDING.find((name, index) => !isDeepStrictEqual(options[name], before[index]))
  if (changed) throw changedError(target, verb, `options.${changed}`)
  const passed = Object.entries(options).filter(([name]) => !BULK_ONLY.includes(name))
  await work({ ...Object.fromEntries(passed), transaction: given.transaction }, options)
  await runHooks(model, `afterBulk${verb}`, ...hookArguments)
}

export function changedError(target: HookedTable, verb: Verb, what: string): Error {
  return target.refusal(
    `cannot follow a beforeBulk${verb} hook that changes ${what}. Call the model's bulk method`,
  )
}

/** A `where` that finds exactly the rows with these primary keys. */
export function whereOf({ table }: HookedTable, keys: readonly unknown[][]): object {
  const names = table.primaryKey.map(({ name }) => name)
  const of = (key: readonly unknown[]): Row =>
    Object.fromEntries(names.map((name, index) => [name, key[index]]))
  if (keys.length === 1) return of(keys[0]!)
  return names.length === 1 || keys.length === 0
    ? { [names[0]!]: keys.map(([id]) => id) }
    : { [Op.or]: keys.map(of) }
}

/** An update's values as `options.attributes` and `options.fields`. */
export function describeValues(values: ReadonlyMap<string, unknown>): Row {
  const entries = [...values].map(([name, value]) => [
    name,
    value instanceof Computed ? COMPUTED : copyOf(value),
  ])
  return {
    type: 'BULKUPDATE',
    attributes: Object.fromEntries(entries) as Row,
    fields: [...values.keys()],
  }
}

/** An update's values after a hook has changed those two options. */
export function valuesAfter(
  target: HookedTable,
  values: ReadonlyMap<string, unknown>,
  { attributes, fields }: Row,
): Map<string, unknown> {
  const isDropped = (name: string): boolean =>
    values.has(name) && Array.isArray(fields) && !fields.includes(name)
  const entries = Object.entries(attributes as Row).filter(
    ([name, value]) => value !== undefined && !isDropped(name),
  )
  return new Map(
    entries.map(([name, value]) => {
      const given = values.get(name)
      if (value === COMPUTED ? given instanceof Computed : isDeepStrictEqual(value, given))
        return [name, given]
      // Sequelize's hook sees and gives stored values, on which no setter would run.
      if (value === COMPUTED || target.table.hasSetter(name))
        throw changedError(target, 'Update', `"${name}" in this way`)
      return [target.inputFor(name), value]
    }),
  )
}
