import type {
  InsertQueryNode,
  JoinNode,
  MergeQueryNode,
  OperationNode,
  SelectQueryNode,
} from 'kysely'
import { aliased, conjunction, nameOf, selection, whereWith } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import {
  declarationOf,
  matchOf,
  othersOf,
  replacesRows,
  targetsOf,
  whenWith,
  type StatementNode,
  type UpdateOrDelete,
} from '../../util/statements.js'
import type { ModelUse } from '../catalog/model-use.js'
import { cannotFollow, enforcedConditions, enforcedScope } from '../scopes/enforced.js'
import { EVERY_COLUMN } from '../values/relation.js'
import type { RuleContext } from './rule.js'

interface Filtered {
  readonly froms: readonly OperationNode[]
  readonly joins: readonly JoinNode[] | undefined
  /** The conditions that belong in `where`. */
  readonly conditions: readonly OperationNode[]
}

/** A model in a query, with what its rows have to meet. */
interface Limited {
  readonly use: ModelUse
  readonly conditions: readonly OperationNode[]
}

/** Keeps soft-deleted rows, and those outside an enforced scope, out of a statement's reach. */
export function hideRows(node: StatementNode, context: RuleContext): StatementNode {
  if (node.kind === 'InsertQueryNode') return hideInConflict(node, context)
  if (node.kind === 'MergeQueryNode') return hideInMerge(node, context)
  if (node.kind !== 'SelectQueryNode') return hideInWrite(node, context)
  if (!node.from) return node
  const mayHide = (item: OperationNode): boolean => {
    const table = context.modelAt(item, 'read')?.table
    return Boolean(table && (table.deletedAt ?? enforcedScope(table, context)))
  }
  if (!node.from.froms.some(mayHide) && !node.joins?.some(({ table }) => mayHide(table)))
    return node
  const { froms, joins, conditions } = filterTables(node.from.froms, node.joins, (item) =>
    limit(context.modelAt(item, 'read'), context, 'read'),
  )
  const where = whereWith(node.where, conditions)
  return extended(node, { from: { ...node.from, froms }, joins, where })
}

/** Which soft-deleted rows a delete takes is left to the soft-delete rule: with `force`, all of them. */
function limit(
  use: ModelUse | undefined,
  context: RuleContext,
  place: 'read' | 'write' | 'delete',
): Limited | undefined {
  if (!use) return undefined
  const { table, qualifier } = use
  const conditions = enforcedConditions(
    table,
    nameOf(qualifier)!,
    context,
    place === 'read' ? undefined : 'copied',
  )
  const isParanoid = context.options.paranoid ?? enforcedScope(table, context)?.paranoid ?? true
  if (table.deletedAt && isParanoid && place !== 'delete')
    conditions.unshift(table.isAlive(qualifier))
  return conditions.length > 0 ? { use, conditions } : undefined
}

function hideInWrite(node: UpdateOrDelete, context: RuleContext): UpdateOrDelete {
  const targets = targetsOf(node)
  const isDelete = node.kind === 'DeleteQueryNode'
  const place = isDelete ? 'delete' : 'write'
  const declarations = targets.map((target) => declarationOf(target, node))
  const { froms, joins, conditions } = filterTables(othersOf(node), node.joins, (item) =>
    limit(context.modelAt(item, 'read'), context, declarations.includes(item) ? place : 'write'),
  )
  const own = targets
    .filter((_, index) => !declarations[index])
    .flatMap(
      (target) => limit(context.modelAt(target, 'written'), context, place)?.conditions ?? [],
    )
  const where = whereWith(node.where, [...own, ...conditions])
  return isDelete
    ? { ...node, using: node.using && { ...node.using, tables: froms }, joins, where }
    : { ...node, from: node.from && { ...node.from, froms }, joins, where }
}

/** A condition goes where it removes the table's rows and no others, so outer joins stay outer. */
function filterTables(
  items: readonly OperationNode[],
  joins: readonly JoinNode[] | undefined,
  limitAt: (item: OperationNode) => Limited | undefined,
): Filtered {
  const lastFull = joins?.findLastIndex(({ joinType }) => joinType === 'FullJoin') ?? -1
  // In `from a, b right join c`, engines disagree on whether `a` is on the optional side.
  const isAmbiguous = items.length > 1 && joins?.some(({ joinType }) => joinType === 'RightJoin')
  let pending: OperationNode[] = []
  const froms = items.map((item) => {
    const limited = limitAt(item)
    if (limited && (lastFull >= 0 || isAmbiguous)) return visibleRows(limited.use)
    if (limited) pending.push(...limited.conditions)
    return item
  })
  const filteredJoins = joins?.map((join, index) => {
    const limited = limitAt(join.table)
    const { joinType } = join
    if (joinType === 'RightJoin') {
      // The tables before it are the optional side; its own rows are filtered further on.
      join = withOn(join, pending)
      pending = []
    }
    if (!limited) return join
    if (index <= lastFull || joinType === 'OuterApply')
      return { ...join, table: visibleRows(limited.use) }
    if (/Left/.test(joinType) || (/Inner/.test(joinType) && join.on))
      return withOn(join, limited.conditions)
    pending.push(...limited.conditions)
    return join
  })
  return { froms, joins: filteredJoins, conditions: pending }
}

function hideInMerge(node: MergeQueryNode, context: RuleContext): MergeQueryNode {
  if (!node.using || context.options.isWriteChecked) return node
  const target = limit(context.modelAt(node.into, 'written'), context, 'write')
  const source = limit(context.modelAt(node.using.table, 'read'), context, 'read')
  // Filtered in `on`, a hidden source row would count as unmatched, and be inserted.
  const using = source ? { ...node.using, table: visibleRows(source.use) } : node.using
  if (!target) return { ...node, using }
  const whens = node.whens?.map((when) => {
    const { not, bySource } = matchOf(when)
    return not && bySource ? target.conditions.reduce(whenWith, when) : when
  })
  return { ...node, using: withOn(using, target.conditions), whens }
}

/** A conflict update still reaches a soft-deleted row, which holds its keys, but none outside the scope. */
function hideInConflict(node: InsertQueryNode, context: RuleContext): InsertQueryNode {
  const { onConflict, onDuplicateKey } = node
  const changesRows = onConflict?.updates ?? onDuplicateKey ?? replacesRows(node)
  if (!changesRows || context.options.isWriteChecked) return node
  const limited = limit(context.modelAt(node.into!, 'written'), context, 'delete')
  if (!limited) return node
  if (!onConflict || replacesRows(node)) {
    throw cannotFollow(
      limited.use.table,
      'cannot limit the rows that a replace or onDuplicateKeyUpdate() reaches, as upsert() can',
    )
  }
  const updateWhere = whereWith(onConflict.updateWhere, limited.conditions)
  return { ...node, onConflict: { ...onConflict, updateWhere } }
}

function withOn(join: JoinNode, conditions: readonly OperationNode[]): JoinNode {
  if (conditions.length === 0) return join
  return { ...join, on: { kind: 'OnNode', on: conjunction(join.on?.on, conditions) } }
}

/** `(select * from model) as name`. This rule adds the conditions when it is called for that select. */
function visibleRows({ node, qualifier }: ModelUse): OperationNode {
  const select: SelectQueryNode = {
    kind: 'SelectQueryNode',
    selections: [selection(EVERY_COLUMN)],
    from: { kind: 'FromNode', froms: [node] },
  }
  return aliased(select, nameOf(qualifier)!)
}
