import type { JoinNode, MergeQueryNode, OperationNode, SelectQueryNode } from 'kysely'
import { aliased, conjunction, nameOf, selection, STAR, whereWith } from '../../util/nodes.js'
import {
  declarationOf,
  matchOf,
  othersOf,
  targetsOf,
  whenWith,
  type StatementNode,
  type UpdateOrDelete,
} from '../../util/statements.js'
import type { ModelUse } from '../catalog/model-use.js'
import type { RuleContext } from './rule.js'

interface Filtered {
  readonly froms: readonly OperationNode[]
  readonly joins: readonly JoinNode[] | undefined
  /** The conditions that belong in `where`. */
  readonly conditions: readonly OperationNode[]
}

/** Keeps soft-deleted rows out of everything that a statement reads or updates. */
export function hideDeleted(node: StatementNode, context: RuleContext): StatementNode {
  if (node.kind === 'InsertQueryNode' || context.options.paranoid === false) return node
  if (node.kind === 'MergeQueryNode') return hideInMerge(node, context)
  if (node.kind !== 'SelectQueryNode') return hideInWrite(node, context)
  if (!node.from) return node
  const isParanoid = (item: OperationNode): boolean =>
    paranoidAt(item, context, 'read') !== undefined
  if (!node.from.froms.some(isParanoid) && !node.joins?.some(({ table }) => isParanoid(table)))
    return node
  const { froms, joins, conditions } = filterTables(node.from.froms, node.joins, context, [])
  return { ...node, from: { ...node.from, froms }, joins, where: whereWith(node.where, conditions) }
}

function hideInWrite(node: UpdateOrDelete, context: RuleContext): UpdateOrDelete {
  const targets = targetsOf(node)
  const isDelete = node.kind === 'DeleteQueryNode'
  // The rows that a delete removes are left to the soft-delete rule: with `force`, it takes them all.
  const exempt = isDelete ? targets.map((target) => declarationOf(target, node)) : []
  const { froms, joins, conditions } = filterTables(othersOf(node), node.joins, context, exempt)
  const own = targets
    .filter((target) => !isDelete && !declarationOf(target, node))
    .flatMap((target) => paranoidAt(target, context, 'written') ?? [])
  const where = whereWith(node.where, [
    ...own.map(({ table, qualifier }) => table.isAlive(qualifier)),
    ...conditions,
  ])
  return isDelete
    ? { ...node, using: node.using && { ...node.using, tables: froms }, joins, where }
    : { ...node, from: node.from && { ...node.from, froms }, joins, where }
}

/** A condition goes where it removes the table's rows and no others, so outer joins stay outer. */
function filterTables(
  items: readonly OperationNode[],
  joins: readonly JoinNode[] | undefined,
  context: RuleContext,
  exempt: readonly (OperationNode | undefined)[],
): Filtered {
  const useAt = (item: OperationNode): ModelUse | undefined =>
    exempt.includes(item) ? undefined : paranoidAt(item, context, 'read')
  const lastFull = joins?.findLastIndex(({ joinType }) => joinType === 'FullJoin') ?? -1
  // In `from a, b right join c`, engines disagree on whether `a` is on the optional side.
  const isAmbiguous = items.length > 1 && joins?.some(({ joinType }) => joinType === 'RightJoin')
  let pending: OperationNode[] = []
  const froms = items.map((item) => {
    const use = useAt(item)
    if (use && (lastFull >= 0 || isAmbiguous)) return liveRows(use)
    if (use) pending.push(use.table.isAlive(use.qualifier))
    return item
  })
  const filteredJoins = joins?.map((join, index) => {
    const use = useAt(join.table)
    const { joinType } = join
    if (joinType === 'RightJoin') {
      // The tables before it are the optional side; its own rows are filtered further on.
      join = withOn(join, pending)
      pending = []
    }
    if (!use) return join
    if (index <= lastFull || joinType === 'OuterApply') return { ...join, table: liveRows(use) }
    if (/Left/.test(joinType) || (/Inner/.test(joinType) && join.on))
      return withOn(join, [use.table.isAlive(use.qualifier)])
    pending.push(use.table.isAlive(use.qualifier))
    return join
  })
  return { froms, joins: filteredJoins, conditions: pending }
}

function hideInMerge(node: MergeQueryNode, context: RuleContext): MergeQueryNode {
  if (!node.using) return node
  const target = paranoidAt(node.into, context, 'written')
  const source = paranoidAt(node.using.table, context, 'read')
  // Filtered in `on`, a deleted source row would count as unmatched, and be inserted.
  const using = source ? { ...node.using, table: liveRows(source) } : node.using
  if (!target) return { ...node, using }
  const alive = target.table.isAlive(target.qualifier)
  const whens = node.whens?.map((when) => {
    const { not, bySource } = matchOf(when)
    return not && bySource ? whenWith(when, alive) : when
  })
  return { ...node, using: withOn(using, [alive]), whens }
}

function paranoidAt(
  item: OperationNode,
  context: RuleContext,
  role: 'read' | 'written',
): ModelUse | undefined {
  const use = context.modelAt(item, role)
  return use?.table.deletedAt ? use : undefined
}

function withOn(join: JoinNode, conditions: readonly OperationNode[]): JoinNode {
  if (conditions.length === 0) return join
  return { ...join, on: { kind: 'OnNode', on: conjunction(join.on?.on, conditions) } }
}

/** `(select * from model) as name`. This rule adds the condition when it is called for that select. */
function liveRows({ node, qualifier }: ModelUse): OperationNode {
  const select: SelectQueryNode = {
    kind: 'SelectQueryNode',
    selections: [selection(STAR)],
    from: { kind: 'FromNode', froms: [node] },
  }
  return aliased(select, nameOf(qualifier)!)
}
