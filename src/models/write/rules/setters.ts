import { ColumnNode, type OperationNode } from 'kysely'
import { codeToSwitchOff, isEnforcing } from '../../../dialect/index.js'
import { assignment, descendantsOf, nameOf, reference, unwrap } from '../../../util/nodes.js'
import type { Row } from '../../../util/objects.js'
import type { ModelTable } from '../../catalog/model-table.js'
import { pendingIn } from '../../values/encode.js'
import { cellOf, inputNamed, valueIn } from '../cells.js'
import { assertReadsAreKept, checksOf, followersOf } from '../copied-values.js'
import { expressionError, needsInstances, writeRow, type SomeValue } from '../instance.js'
import {
  assignedName,
  givenIn,
  incoming,
  isIncoming,
  type Insert,
  type NewRow,
  type Update,
  type WriteContext,
  type WriteRule,
} from '../write.js'

/** Passes the written values through model instances, for their setters and their validators. */
export const settersAndValidations: WriteRule = {
  insert: (insert, context) =>
    isEnforcing(context.options) === false ? insert : setRows(insert, context),
  update: (update, context) =>
    isEnforcing(context.options) === false ? update : setAssignments(update, context),
}

function setRows(insert: Insert, { options, checks }: WriteContext): Insert {
  const {
    view: { table },
    names,
    source,
    isOrdered,
  } = insert
  const inputs = new Map(names.map((name) => [name, inputNamed(table, name, options)]))
  const nameOfInput = new Map(
    names.flatMap((name) => (inputs.get(name) ? [[inputs.get(name)!, name] as const] : [])),
  )
  const given = [...nameOfInput.keys()]
  const someValue: SomeValue = (input, test) =>
    insert.rows.some((row) => test(givenIn(row, nameOfInput.get(input)!)))
  const kind = source === 'values' ? 'insert' : 'insert many'
  if (!needsInstances(table, given, someValue, kind, options)) return insert
  const setter =
    source === 'select' && options.accessors && given.find((name) => table.hasSetter(name))
  if (setter) throw expressionError(table, setter)

  const written = new Set<string>()
  const rows = insert.rows.map((row): NewRow => {
    const values: Row = {}
    const own = new Map<string, unknown>()
    for (const [name, value] of Object.entries(row.values)) {
      const input = inputs.get(name)
      if (value === undefined) continue
      if (input === undefined) values[name] = value
      else own.set(input, value)
    }
    const set = writeRow(
      table,
      own,
      kind,
      options,
      isOrdered && ((input) => isOrdered(nameOfInput.get(input) ?? input)),
    )
    if (set.check) checks.push(set.check)
    for (const [name, value] of set.values) values[name] = value
    for (const name in values) written.add(name)
    return { values, defaults: set.defaults, setters: set.setters }
  })
  return source === 'select' ? insert : { ...insert, names: [...written], rows }
}

function setAssignments(update: Update, { options, checks }: WriteContext): Update {
  const {
    view: { table },
    qualifier,
    assignments,
    conflict,
  } = update
  const inputs = assignments.map((one) => {
    const column = unwrap(one.column)
    if (nameOf(column) === undefined && options.accessors) refuseHiddenSetter(table, column)
    const name = pendingIn(one.value) ? undefined : assignedName(update, one)
    return name && inputNamed(table, name, options)
  })
  const copied = new Set<string>()
  const given = new Map<string, unknown>()
  assignments.forEach(({ value }, index) => {
    const name = inputs[index]
    if (name === undefined) return
    if (conflict && isIncoming(value, name)) copied.add(name)
    else given.set(name, valueIn(value))
  })
  const someValue: SomeValue = (name, test) => test(given.get(name))
  const hasWork =
    given.size > 0 && needsInstances(table, [...given.keys()], someValue, 'update', options)
  const row = hasWork ? writeRow(table, given, 'update', options) : undefined
  const newRows = conflict?.rows.filter(({ setters }) => setters) ?? []
  const isKey = (name: string): boolean => !!conflict?.key.includes(name)
  const isAssigned = (name: string): boolean =>
    inputs.includes(name) || !!row?.values.has(name) || isKey(name)
  const followers = followersOf(table, copied, newRows, isAssigned)
  const isCopied = (name: string): boolean =>
    (copied.has(name) && !row?.values.has(name)) || followers.includes(name)
  for (const newRow of newRows) assertReadsAreKept(table, newRow, isCopied, isKey)
  if (row?.check) checks.push(...checksOf(row.check, [...copied, ...followers], newRows))

  const kept = assignments.flatMap((one, index) => {
    const name = inputs[index]
    if (name !== undefined && table.unstored.has(name)) return []
    if (name === undefined || !row || !(given.has(name) || row.values.has(name))) return one
    const value = row.values.get(name)
    if (value === undefined) return []
    return value === given.get(name) && !row.setters.has(name)
      ? one
      : { ...one, value: cellOf(value) }
  })
  const added = [
    ...[...(row?.values ?? [])].flatMap(([name, value]) =>
      inputs.includes(name) ? [] : assignment(reference(qualifier, name), cellOf(value)),
    ),
    ...followers.map((name) => assignment(reference(qualifier, name), incoming(name))),
  ]
  if (kept.length + added.length > 0) return { ...update, assignments: [...kept, ...added] }
  throw new Error(
    `This update sets nothing: the setters of ${table.model.name} store none of its values.`,
  )
}

/** An assignment to a JSON path, or to a column in raw SQL, could write past a setter. */
function refuseHiddenSetter(table: ModelTable, column: OperationNode): void {
  const named = descendantsOf(column).filter((one) => ColumnNode.is(one))
  const suspects =
    named.length > 0
      ? named.map((one) => inputNamed(table, nameOf(one)!, {}))
      : table.stored.map(({ name }) => name)
  const name = suspects.find((one) => one !== undefined && table.hasSetter(one))
  if (name === undefined) return
  if (named.length > 0) throw expressionError(table, name)
  throw new Error(
    `An assignment to raw SQL could skip the setter of ${table.model.name}.${name}. Name the ` +
      `attribute, or use ${codeToSwitchOff('accessors')}.`,
  )
}
