import {
  BinaryOperationNode,
  OperatorNode,
  OrderByNode,
  OverNode,
  SelectQueryNode,
  UnaryOperationNode,
  WhereNode,
  type OperationNode,
} from 'kysely'
import { codeToSwitchOff } from '../../dialect/index.js'
import type { Grammar } from '../../engines/engine.js'
import { codeOf } from '../../engines/raw-code.js'
import { readsOnlyOwnValue } from '../../sequelize/model-rules.js'
import { sharedByCopies } from '../../util/copies.js'
import { calledName, childrenOf, isAnyOf } from '../../util/nodes.js'
import { groupBy, type Row } from '../../util/objects.js'
import type { Attribute } from '../catalog/attribute.js'
import { ModelView, type ViewContext } from '../view/view.js'
import { columnOf, getterOf, relationOf, type Column, type Relation } from './relation.js'

const PACKS_VALUES =
  /\b(jsonb?_(agg|array(agg)?|object\w*|build_\w+|group_\w+)|to_jsonb?|row_to_json|array_agg|for json)\b|\barray\s*([[(?]|$)/i

/** For each row that getters have changed, by column: the stored value and what the getter gave. */
const replaced = sharedByCopies(
  'stored values',
  () => new WeakMap<Row, [name: string, stored: unknown, given: unknown][]>(),
)

/**
 * Decides once for a query which getters run on its decoded rows. A getter can count on the
 * attributes of its view: those that the model's own finder would have loaded.
 */
export function getterRunner(
  { columns }: Relation,
  context: ViewContext,
): ((rows: Row[]) => void) | undefined {
  const runners = rowsWithGetters(columns).map((group) => runnerFor(group, context))
  if (runners.length === 0) return undefined
  return (rows) => {
    for (const row of rows) for (const run of runners) run(row)
  }
}

/** Whether a getter could turn out to read an attribute that is not selected. */
export function mayRefuseGetter({ columns }: Relation, context: ViewContext): boolean {
  const mayReadOthers = (column: Column): boolean =>
    !!getterOf(column) && !readsOnlyOwnValue(column.attribute!.definition)
  return rowsWithGetters(columns).some(
    (group) => group.some(mayReadOthers) && unselectedIn(group, context).length > 0,
  )
}

/** The columns of each model's row that has a getter among them. */
function rowsWithGetters(columns: readonly Column[]): Column[][] {
  if (!columns.some(getterOf)) return []
  // Of two columns with one name, the row keeps the last.
  const kept = [...new Map(columns.map((one) => [one.name, one])).values()]
  const mixed = kept.find(({ mixedGetter }) => mixedGetter)?.mixedGetter
  if (mixed) throw cannotRun(mixed, 'a union or a list of names mixes it with other values')
  const ofRows = kept.filter(({ row, name }) => row && name !== undefined)
  return [...groupBy(ofRows, ({ row }) => row!.id).values()].filter((group) => group.some(getterOf))
}

function unselectedIn(group: readonly Column[], context: ViewContext): Attribute[] {
  const { table, view = new ModelView(table, context) } = group[0]!.row!
  return view.attributes.filter(
    ({ name }) => !group.some(({ attribute }) => attribute!.name === name),
  )
}

/** Runs the getters of one model's row on an instance that has the selected attributes. */
function runnerFor(group: readonly Column[], context: ViewContext): (row: Row) => void {
  const { table, isOptional } = group[0]!.row!
  const withGetters = group.filter(getterOf)
  const unselected = unselectedIn(group, context)
  let missed: string | undefined
  const prototype =
    unselected.length > 0 ? noticingReads(unselected, (name) => (missed = name)) : Object.prototype
  return (row) => {
    if (isOptional && group.every(({ name }) => row[name!] === null)) return
    const values = Object.create(prototype) as Row
    for (const { name, attribute } of group) values[attribute!.name] = row[name!]
    const instance = table.model.build({}, { isNewRecord: false, raw: true })
    Object.assign(instance, {
      dataValues: values,
      _previousDataValues: Object.assign(Object.create(prototype) as Row, values),
    })
    const changes = replaced.get(row) ?? []
    for (const { name, attribute } of withGetters) {
      let given: unknown
      try {
        given = instance.get(attribute!.name)
      } catch (error) {
        if (missed === undefined) throw error
      }
      if (missed !== undefined) throw unselectedError(attribute!, missed)
      changes.push([name!, row[name!], given])
      row[name!] = given
    }
    replaced.set(row, changes)
  }
}

/** An error thrown from inside the getter could be caught there, so the read is only noted. */
function noticingReads(attributes: readonly Attribute[], onRead: (name: string) => void): object {
  const prototype = {}
  for (const { name } of attributes) {
    Object.defineProperty(prototype, name, {
      get: () => void onRead(name),
      set(this: Row, value: unknown) {
        Object.defineProperty(this, name, { value, enumerable: true, writable: true })
      },
    })
  }
  return prototype
}

/** A row as it was before getters ran on it. */
export function storedForm(row: Row): Row {
  const changes = replaced.get(row)?.filter(([name, , given]) => Object.is(row[name], given))
  return changes
    ? { ...row, ...Object.fromEntries(changes.map(([name, stored]) => [name, stored])) }
    : row
}

/** Lets {@link storedForm} work on a copy of a row too. */
export function keepStoredForm(row: Row, copy: Row): Row {
  const changes = replaced.get(row)
  if (changes) replaced.set(copy, changes)
  return copy
}

/** Inside JSON or an array that the database builds, an attribute would keep its stored form. */
export function refusePackedGetters(node: OperationNode, grammar: Grammar, isPacked = false): void {
  if (isPacked) {
    const column = columnOf(node)
    if (column ?? SelectQueryNode.is(node))
      return refuseGettersAmong(column ? [column] : relationOf(node).columns)
  }
  // A subquery's own selections have been through here, and a condition gives no attribute.
  const operator =
    BinaryOperationNode.is(node) || UnaryOperationNode.is(node) ? node.operator : node
  if (OperatorNode.is(operator) && operator.operator !== '||') return
  if (isAnyOf(node, SelectQueryNode, WhereNode, OrderByNode, OverNode)) return
  const text = calledName(node) ?? codeOf(node, grammar)
  if (/^(count|sum|avg|length)$/i.test(text)) return
  isPacked ||= PACKS_VALUES.test(text)
  for (const child of childrenOf(node)) refusePackedGetters(child, grammar, isPacked)
}

export function refuseGettersAmong(columns: readonly Column[]): void {
  const attribute = columns.map(getterOf).find(Boolean)
  if (attribute) throw cannotRun(attribute, 'the database packs it into another value')
}

function cannotRun({ definition, name }: Attribute, reason: string): Error {
  return new Error(
    `The getter of ${definition.Model.name}.${name} cannot run, because ${reason}. Select it as a ` +
      `column of its own, or build the outermost query from ${codeToSwitchOff('accessors')}.`,
  )
}

function unselectedError({ definition, name }: Attribute, missed: string): Error {
  return new Error(
    `The getter of ${definition.Model.name}.${name} reads "${missed}", which the query does not ` +
      `select. Select it from the same table, or get the stored values with ${codeToSwitchOff('accessors')}.`,
  )
}
