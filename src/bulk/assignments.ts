import {
  ExpressionWrapper,
  type ColumnUpdateNode,
  type Expression,
  type OperationNode,
} from 'kysely'
import {
  incoming,
  isIncoming,
  pendingValue,
  planUpdate,
  type Attribute,
  type ModelView,
  type NewRow,
  type UniqueKey,
  type WriteContext,
} from '../models/index.js'
import {
  assignment,
  calledName,
  choose,
  columnNode,
  conjunction,
  mapChildren,
  nameOf,
  raw,
  reference,
  tableNode,
  unwrap,
  valueNode,
} from '../util/nodes.js'
import { attributeNamed, namesOf } from './attributes.js'
import type { Conflict } from './request.js'

/** What happens to a stored row that an incoming one matches. With no assignments, nothing does. */
export interface StoredUpdate {
  readonly assignments: ReadonlyMap<Attribute, OperationNode>
  readonly condition: OperationNode | undefined
}

export interface Target {
  /** The table's name in queries. */
  readonly name: string
  readonly view: ModelView
  readonly key: UniqueKey
  /** Set where an auto-increment column cannot be updated. */
  readonly keepsIdentity?: boolean | undefined
}

/** Rows that give the same attributes. */
export interface Alike {
  readonly supplied: readonly Attribute[]
  readonly rows: readonly NewRow[]
}

export function asExpression<T>(node: OperationNode): Expression<T> {
  return new ExpressionWrapper<never, never, T>(node)
}

export function asUpdates(assignments: StoredUpdate['assignments']): ColumnUpdateNode[] {
  return [...assignments].map(([{ name }, node]) => assignment(columnNode(name), node))
}

/** Works out the conflict update for alike rows, and has it planned as any other would be. */
export function updateFor(
  { supplied, rows }: Alike,
  { name, view, key, keepsIdentity }: Target,
  conflict: Conflict,
  context: WriteContext,
): StoredUpdate {
  const { table } = view
  const { deletedAt } = table
  const { copied, uncopied = [], isByExpressions } = conflict
  const attributeOf = (one: string): Attribute | undefined => {
    const attribute = table.attribute(one) ?? table.attributeOfField(one)
    return attribute && table.mainOf(attribute)
  }
  const isSupplied = (one: string): boolean => supplied.includes(attributeOf(one)!)
  const isKept = (attribute: Attribute): boolean =>
    key.attributes.includes(attribute) ||
    attribute === table.createdAt ||
    !!attribute.definition.primaryKey ||
    !!(keepsIdentity && attribute.definition.autoIncrement) ||
    uncopied.includes(attribute.name)
  const hasSetterRun = (one: string): boolean =>
    rows.some(({ setters }) => setters?.get(one)?.writes.length)
  const copies =
    copied?.filter((one) => isSupplied(one) || hasSetterRun(one)) ??
    namesOf(supplied.filter((one) => !isKept(one)))
  const expressions = isByExpressions || copies.length > 0 ? conflict.expressions : []
  const assignments = [
    ...[...new Set(copies.map((one) => (hasSetterRun(one) ? one : attributeOf(one)!.name)))].map(
      (one) => assignment(columnNode(one), incoming(one)),
    ),
    ...expressions.map((one) => ({
      ...one,
      value: withoutFallbackDefaults(one.value, isSupplied),
    })),
  ]
  const assignedBy = ({ column }: ColumnUpdateNode): Attribute | undefined =>
    attributeOf(nameOf(unwrap(column))!)
  const conditions = view.conditions(name, 'conflict')

  const isSwitchedOff = copied?.length === 0 && conflict.expressions.length === 0
  if (
    deletedAt &&
    !isSwitchedOff &&
    context.options.paranoid !== false &&
    !assignments.some((one) => assignedBy(one) === deletedAt)
  ) {
    // A live row has nothing to gain, and must keep its `updatedAt`.
    if (assignments.length === 0)
      conditions.push(raw(['not (', ')'], [table.isAlive(tableNode(name))]))
    // A row that is itself deleted, where `update` leaves that out, neither deletes nor restores.
    const restored = supplied.includes(deletedAt)
      ? choose(
          table.isAlive(tableNode('excluded')),
          incoming(deletedAt.name),
          reference(tableNode(name), deletedAt.name),
        )
      : pendingValue(deletedAt, deletedAt.definition.defaultValue ?? null)
    assignments.push(assignment(columnNode(deletedAt.name), restored))
  }
  if (assignments.length === 0) return { assignments: new Map(), condition: undefined }

  const update = {
    view,
    qualifier: tableNode(name),
    assignments,
    conflict: { rows, key: namesOf(key.attributes) },
  }
  const planned = new Map<Attribute, OperationNode>()
  for (const one of planUpdate(update, context).assignments) {
    const written = nameOf(unwrap(one.column)) ?? ''
    const attribute = assignedBy(one) ?? attributeNamed(table, written, '"update"')
    // A setter brings along what it sets, and need not set its own attribute.
    const isUnwanted =
      !isByExpressions &&
      isIncoming(one.value, written) &&
      (!isSupplied(written) || (!copied && isKept(attribute)))
    if (!isUnwanted) planned.set(attribute, one.value)
  }
  const condition = conditions.length > 0 ? conjunction(conflict.where, conditions) : conflict.where
  return { assignments: planned, condition }
}

/** `coalesce(excluded.x, stored.x)` means to keep the stored value, not to reach the default of `x`. */
function withoutFallbackDefaults(
  node: OperationNode,
  isSupplied: (name: string) => boolean,
): OperationNode {
  const isFallback = /^(coalesce|ifnull|isnull)$/i.test(calledName(node) ?? '')
  return mapChildren(node, (child) => {
    const name = nameOf(unwrap(child))!
    const isOmitted = isFallback && isIncoming(child, name) && !isSupplied(name)
    return isOmitted ? valueNode(null, true) : withoutFallbackDefaults(child, isSupplied)
  })
}
