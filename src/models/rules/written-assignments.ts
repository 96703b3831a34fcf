import type { ColumnUpdateNode, OperationNode, ReferenceNode } from 'kysely'
import { without } from '../../dialect/index.js'
import {
  assignment,
  descendantsOf,
  nameOf,
  reference,
  tableNode,
  unwrap,
} from '../../util/nodes.js'
import type { ModelTable } from '../catalog/model-table.js'
import type { ModelUse } from '../catalog/model-use.js'
import { cellOf, inputNamed, valueIn } from '../values/cells.js'
import type { Check, RowCheck } from '../values/validation.js'
import {
  expressionError,
  needsInstances,
  writeRow,
  type WrittenRow,
} from '../values/written-row.js'
import type { RuleContext } from './rule.js'

type Updates = readonly ColumnUpdateNode[]

/**
 * Passes the assignments to one model through an instance. `incoming` is for a conflict update: the
 * inserted rows, on which the setters have already run.
 */
export function writeAssignments(
  updates: Updates,
  { table, qualifier }: Pick<ModelUse, 'table' | 'qualifier'>,
  { options, checks }: Pick<RuleContext, 'options' | 'checks'>,
  incoming?: readonly WrittenRow[],
): Updates {
  const inputOf = (column: OperationNode): string | undefined => {
    const node = unwrap(column) as ReferenceNode
    const name = nameOf(node)
    if (name === undefined && options.accessors) refuseHiddenSetter(table, node)
    const isOwn = name !== undefined && (!node.table || nameOf(node.table) === nameOf(qualifier))
    return isOwn ? inputNamed(table, name, options) : undefined
  }
  const inputs = updates.map(({ column }) => inputOf(column))
  const copied = new Set<string>()
  const given = new Map<string, unknown>()
  updates.forEach(({ value }, place) => {
    const name = inputs[place]
    if (name === undefined) return
    if (incoming && isIncoming(value, name)) copied.add(name)
    else given.set(name, valueIn(value))
  })
  const someValue = (name: string, test: (value: unknown) => boolean): boolean =>
    test(given.get(name))
  const hasWork =
    given.size > 0 && needsInstances(table, [...given.keys()], someValue, 'update', options)
  const row = hasWork ? writeRow(table, given, 'update', options) : undefined
  const isAssigned = (name: string): boolean =>
    inputs.includes(name) || Boolean(row?.values.has(name))
  const followers = followersOf(table, copied, incoming ?? [], isAssigned)
  if (row?.check) checks.push(...checksOf(row.check, [...copied, ...followers], incoming ?? []))
  if (!row && followers.length === 0 && ![...copied].some((name) => table.unstored.has(name)))
    return updates

  const kept = updates.flatMap((update, place) => {
    const name = inputs[place]
    if (name !== undefined && table.unstored.has(name)) return []
    if (name === undefined || !row || !(given.has(name) || row.values.has(name))) return update
    const value = row.values.get(name)
    if (value === undefined) return []
    return value === given.get(name) && !row.setters.has(name)
      ? update
      : { ...update, value: cellOf(value) }
  })
  const added = [
    ...[...(row?.values ?? [])].flatMap(([name, value]) =>
      inputs.includes(name) ? [] : assignment(reference(qualifier, name), cellOf(value)),
    ),
    ...followers.map((name) =>
      assignment(reference(qualifier, name), reference(tableNode('excluded'), name)),
    ),
  ]
  if (kept.length + added.length > 0) return [...kept, ...added]
  throw new Error(
    `This update sets nothing: the setters of ${table.model.name} store none of its values.`,
  )
}

/** A validator of the whole row has to see what a conflict update copies from each incoming one. */
function checksOf(
  check: RowCheck,
  copied: readonly string[],
  incoming: readonly WrittenRow[],
): Check[] {
  if (copied.length === 0 || incoming.length === 0) return [() => check()]
  return incoming.map(({ values, defaults }) => {
    const beside = copied.map(
      (name) => [name, values.has(name) ? values.get(name) : defaults.get(name)] as const,
    )
    return () => check(Object.fromEntries(beside))
  })
}

/** Whether this is `excluded.name`. */
export function isIncoming(value: OperationNode, name: string): boolean {
  const node = unwrap(value) as ReferenceNode
  return (
    node.kind === 'ReferenceNode' &&
    nameOf(node) === name &&
    !!node.table &&
    nameOf(node.table) === 'excluded'
  )
}

/** What the setters of the copied attributes have also set, such as the salt beside a hash. */
function followersOf(
  table: ModelTable,
  copied: ReadonlySet<string>,
  incoming: readonly WrittenRow[],
  isAssigned: (name: string) => boolean,
): string[] {
  const effectsIn = ({ setters }: WrittenRow): string[] =>
    [...copied].flatMap((name) => setters.get(name)?.writes ?? [])
  const followers = [...new Set(incoming.flatMap(effectsIn))].filter((name) => !isAssigned(name))
  const partial = followers.find((name) => !incoming.every((row) => effectsIn(row).includes(name)))
  if (partial === undefined) return followers
  throw new Error(
    `A setter of ${table.model.name} sets "${partial}" in only some of the rows, and a conflict ` +
      'update treats them all alike. Assign it yourself, or write the rows separately.',
  )
}

/** An assignment to a JSON path, or to a column in raw SQL, could write past a setter. */
function refuseHiddenSetter(table: ModelTable, column: OperationNode): void {
  const named = descendantsOf(column).filter(({ kind }) => kind === 'ColumnNode')
  const suspects =
    named.length > 0
      ? named.map((one) => inputNamed(table, nameOf(one)!, {}))
      : table.stored.map(({ name }) => name)
  const name = suspects.find((one) => one !== undefined && table.hasSetter(one))
  if (name === undefined) return
  if (named.length > 0) throw expressionError(table, name)
  throw new Error(
    `An assignment to raw SQL could skip the setter of ${table.model.name}.${name}. Name the ` +
      `attribute, or use ${without('accessors')}.`,
  )
}
