// A write as the rules see it: one model, attribute names, and the app's values as they were given.
// A statement and a bulk call are both cut into these parts.

import { ReferenceNode, type ColumnUpdateNode, type OperationNode, type TableNode } from 'kysely'
import { nameOf, reference, tableNode, unwrap } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import type { Attribute } from '../catalog/attribute.js'
import type { StatementContext } from '../view/model-use.js'
import type { ModelView } from '../view/view.js'
import type { SetterRun } from './setter-run.js'
import type { Check } from './validation.js'

export interface WriteContext extends StatementContext {
  /** One moment for every timestamp in a query. */
  readonly now: Date
  /** What has to pass before the query is sent, each time that it runs. */
  readonly checks: Check[]
}

export interface NewRow {
  /** What the app or a setter has given: a value, or SQL as an expression. Undefined is not given. */
  readonly values: Row
  /** What the model adds, by attribute. */
  readonly defaults?: Row
  /** The setters that have run, by the name that was given. */
  readonly setters?: ReadonlyMap<string, SetterRun>
}

export interface Insert {
  readonly view: ModelView
  /** Every name that a row has a value or a default for. */
  readonly names: readonly string[]
  readonly rows: readonly NewRow[]
  /** From a `select` or in a `merge`, each of `rows` stands for any number of real ones. */
  readonly source: 'values' | 'select' | 'merge'
  /** Whether a name's order among the others is known. By default each row has its own. */
  readonly isOrdered?: (name: string) => boolean
  /** Whether it deletes the rows that it collides with. */
  readonly replaces?: boolean
}

export interface Update {
  readonly view: ModelView
  /** What the statement calls the table. */
  readonly qualifier: TableNode
  readonly assignments: readonly ColumnUpdateNode[]
  /** Set where some of the assignments may be to another table, as MySQL allows. */
  readonly isOneOfSeveral?: boolean
  /** For a conflict update: the planned rows that `excluded` stands for, and the key that they share with the stored ones. */
  readonly conflict?: { readonly rows: readonly NewRow[]; readonly key: readonly string[] }
}

/** What a model asks of its writes. A rule changes a part, throws, or adds a check to the context. */
export interface WriteRule {
  insert?(insert: Insert, context: WriteContext): Insert
  update?(update: Update, context: WriteContext): Update
  delete?(view: ModelView, context: WriteContext): void
}

/** A row may lack an attribute with a name such as `constructor`. */
export function givenIn({ values }: NewRow, name: string): unknown {
  return Object.hasOwn(values, name) ? values[name] : undefined
}

/** What is to be stored: the given value, or else the default. */
export function writtenIn(row: NewRow, name: string): unknown {
  const given = givenIn(row, name)
  return given === undefined && row.defaults && Object.hasOwn(row.defaults, name)
    ? row.defaults[name]
    : given
}

/** The name in an assignment, if it is a plain one and may be meant for this update's table. */
export function assignedName(
  { qualifier }: Pick<Update, 'qualifier'>,
  { column }: ColumnUpdateNode,
): string | undefined {
  const node = unwrap(column)
  const isOthers = ReferenceNode.is(node) && node.table && nameOf(node.table) !== nameOf(qualifier)
  return isOthers ? undefined : nameOf(node)
}

/** Whether an update changes its table, but not this attribute's column. */
export function leavesOut(update: Update, { column }: Attribute): boolean {
  const { table } = update.view
  const own = update.assignments.flatMap(
    (one) => table.writtenAttribute(assignedName(update, one) ?? '') ?? [],
  )
  return !(update.isOneOfSeveral && own.length === 0) && !own.some((one) => one.column === column)
}

export function incoming(name: string): OperationNode {
  return reference(tableNode('excluded'), name)
}

/** Whether this is `excluded.name`. */
export function isIncoming(value: OperationNode, name: string): boolean {
  const node = unwrap(value)
  return (
    ReferenceNode.is(node) &&
    nameOf(node) === name &&
    !!node.table &&
    nameOf(node.table) === 'excluded'
  )
}
