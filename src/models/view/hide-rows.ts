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
import { EVERY_COLUMN } from '../values/relation.js'
import type { ModelUse, StatementContext } from './model-use.js'
import { cannotFollow } from './scope-sql.js'
import type { Reach } from './view.js'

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
export function hideRows(node: StatementNode, context: StatementContext): StatementNode {
  if (node.kind === 'InsertQueryNode') return hideInConflict(node, context)
  if (node.kind === 'MergeQueryNode') return hideInMerge(node, context)
  if (node.kind !== 'SelectQueryNode') return hideInWrite(node, context)
  if (!node.from) return node
  const { froms, joins, conditions } = filterTables(node.from.froms, node.joins, (item) =>
    limit(context.modelAt(item, 'read'), 'read'),
  )
  const where = whereWith(node.where, conditions)
  return extended(node, { from: { ...node.from, froms }, joins, where })
}

function limit(use: ModelUse | undefined, reach: Reach): Limited | undefined {
  const conditions = use?.view.conditions(nameOf(use.qualifier)!, reach)
  return conditions?.length ? { use: use!, conditions } : undefined
}

function hideInWrite(node: UpdateOrDelete, context: StatementContext): UpdateOrDelete {
  const targets = targetsOf(node)
  const isDelete = node.kind === 'DeleteQueryNode'
  const reach = isDelete ? 'delete' : 'update'
  const declarations = targets.map((target) => declarationOf(target, node))
  const { froms, joins, conditions } = filterTables(othersOf(node), node.joins, (item) =>
    limit(context.modelAt(item, 'read'), declarations.includes(item) ? reach : 'update'),
  )
  const own = targets
    .filter((_, index) => !declarations[index])
    .flatMap((target) => limit(context.modelAt(target, 'written'), reach)?.conditions ?? [])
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

function hideInMerge(node: MergeQueryNode, context: StatementContext): MergeQueryNode {
  if (!node.using) return node
  const target = limit(context.modelAt(node.into, 'written'), 'update')
  const source = limit(context.modelAt(node.using.table, 'read'), 'read')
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
function hideInConflict(node: InsertQueryNode, context: StatementContext): InsertQueryNode {
  const { onConflict, onDuplicateKey } = node
  const changesRows = onConflict?.updates ?? onDuplicateKey ?? replacesRows(node)
  if (!changesRows) return node
  const limited = limit(context.modelAt(node.into!, 'written'), 'conflict')
  if (!limited) return node
  if (!onConflict || replacesRows(node)) {
    throw cannotFollow(
      limited.use.table.model,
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

/** `(select * from model) as name`. That select gets the conditions in its own turn. */
function visibleRows({ node, qualifier }: ModelUse): OperationNode {
  const select: SelectQueryNode = {
    kind: 'SelectQueryNode',
    selections: [selection(EVERY_COLUMN)],
    from: { kind: 'FromNode', froms: [node] },
  }
  return aliased(select, nameOf(qualifier)!)
}
