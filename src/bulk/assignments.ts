import {
  ExpressionWrapper,
  type ColumnUpdateNode,
  type Expression,
  type OperationNode,
} from 'kysely'
import {
  incoming,
  isIncoming,
  paranoidFor,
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
  target: Target,
  conflict: Conflict,
  context: WriteContext,
): StoredUpdate {
  const { name, view, key } = target
  const { table } = view
  const { deletedAt } = table
  const { copied, isByExpressions } = conflict
  const attributeOf = (one: string): Attribute | undefined => {
    const attribute = table.attribute(one) ?? table.attributeOfField(one)
    return attribute && table.mainOf(attribute)
  }
  const isSupplied = (one: string): boolean => supplied.includes(attributeOf(one)!)
  const setterWrites = (one: string): string[] =>
    rows.flatMap(({ setters }) => setters?.get(one)?.writes ?? [])
  const stamped = new Set(conflict.uncopied?.flatMap(setterWrites))
  const isKept = (one: Attribute): boolean =>
    isKeptByDefault(one, target, conflict) || stamped.has(one.name)
  const copies = new Set(
    copied?.flatMap((one) =>
      setterWrites(one).length > 0 ? one : isSupplied(one) ? attributeOf(one)!.name : [],
    ) ?? namesOf(supplied.filter((one) => !isKept(one))),
  )
  const assignedBy = ({ column }: ColumnUpdateNode): Attribute | undefined =>
    attributeOf(nameOf(unwrap(column))!)
  const assignments = [
    ...[...copies].map((one) =>
      assignment(columnNode(one), conflict.rewritten?.get(one) ?? incoming(one)),
    ),
    ...conflict.expressions.map((one) => ({
      ...one,
      value: withoutFallbackDefaults(one.value, isSupplied),
    })),
  ]
  // What a plugin adds to an update is no reason for one.
  const hasOwnChanges = copies.size > 0 || (isByExpressions && assignments.length > 0)
  const restores =
    deletedAt &&
    !isSwitchedOff(conflict) &&
    paranoidFor(table, view.context) !== false &&
    !assignments.some((one) => assignedBy(one) === deletedAt)
  if (!hasOwnChanges && !restores) return { assignments: new Map(), condition: undefined }

  const conditions = view.conditions(name, 'conflict')
  if (restores) {
    // A live row has nothing to gain, and must keep its `updatedAt`.
    if (!hasOwnChanges) conditions.push(raw(['not (', ')'], [table.isAlive(tableNode(name))]))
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

/** Whether a stored row keeps an attribute that the incoming one gives, when the call has no `update`. */
export function isKeptByDefault(
  attribute: Attribute,
  { view, key, keepsIdentity }: Target,
  { uncopied = [] }: Conflict,
): boolean {
  const { table, context } = view
  const { primaryKey, autoIncrement } = attribute.definition
  return (
    key.attributes.includes(attribute) ||
    attribute === table.createdAt ||
    (attribute === table.version && context.options.hooks === 'run') ||
    !!(primaryKey || (keepsIdentity && autoIncrement)) ||
    uncopied.includes(attribute.name)
  )
}

/** Whether the call has `update: []`, so that a stored row is not even restored. */
export function isSwitchedOff({ copied, expressions }: Conflict): boolean {
  return copied?.length === 0 && expressions.length === 0
}

/** `coalesce(excluded.x, stored.x)` means to keep the stored value, not to reach the default of `x`. */
export function withoutFallbackDefaults(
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
