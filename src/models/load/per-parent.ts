// One statement loads the rows of all parents. Whatever in it looks across rows is narrowed here to
// the rows of one parent, or refused.

import type { AggregateFunctionNode, OperationNode, RawNode, SelectQueryNode } from 'kysely'
import { childrenOf, mapChildren, type Mutable } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'

const AGGREGATE_CALL =
  /\b((count(_big)?|sum|avg|total|every|\w+_agg|json_\w*agg|group_concat|jsonb?_group_\w+|(bool|bit)_(and|or)|std\w*|var(iance|_\w+))\s*\(|(min|max)\s*\((?![^()]*,))/i
const OVER = /\bover\s*\(/i
const UNPARTITIONED = /\bover\s*\((?!\s*partition\s+by\b)/i

/** The nodes of a select's own output and order, without those of its subqueries. */
function outputNodes({ selections = [], orderBy }: SelectQueryNode): OperationNode[] {
  const below = (node: OperationNode): OperationNode[] =>
    node.kind === 'ReferenceNode' ||
    node.kind === 'SelectQueryNode' ||
    /\bselect\b/i.test(textOf(node))
      ? []
      : [node, ...childrenOf(node).flatMap(below)]
  const isPlain = (node: OperationNode): boolean =>
    ((node as { node?: OperationNode }).node ?? node).kind === 'ReferenceNode'
  const items = [
    ...selections.map(({ selection }) => selection),
    ...(orderBy?.items ?? []).map((item) => item.orderBy),
  ]
  return items.filter((item) => !isPlain(item)).flatMap(below)
}

function textOf(node: OperationNode): string {
  const { sqlFragments, func } = node as Partial<RawNode> & { func?: string }
  const call =
    node.kind === 'FunctionNode'
      ? `${func}(${childrenOf(node)
          .map(() => '?')
          .join()})`
      : ''
  return sqlFragments?.join('?').replace(/'[^']*'/g, "''") ?? call
}

function isAggregate(node: OperationNode): boolean {
  if (node.kind === 'AggregateFunctionNode') return !(node as AggregateFunctionNode).over
  const text = textOf(node)
  return AGGREGATE_CALL.test(text) && !OVER.test(text)
}

const hasOver = (node: OperationNode): boolean =>
  node.kind === 'OverNode' || OVER.test(textOf(node))

/** Throws for what cannot be narrowed. Answers whether the select has a window function. */
export function vetPerParent(select: SelectQueryNode, path: string): boolean {
  const nodes = outputNodes(select)
  if (!select.groupBy && (select.having || nodes.some(isAggregate))) {
    throw new Error(
      `include("${path}") has an aggregate without groupBy(). For one value for each parent, select ` +
        `related(eb, '${path}') with the aggregate.`,
    )
  }
  if (nodes.some((node) => UNPARTITIONED.test(textOf(node)))) {
    throw new Error(
      `In include("${path}"), a window in raw SQL would span the rows of all parents. Write it with ` +
        'eb.fn and over(), or partition it by the foreign key.',
    )
  }
  return nodes.some(hasOver)
}

/** Makes groups, windows and `distinct on` end where the parent changes. */
export function perParent(
  select: SelectQueryNode,
  parent: OperationNode,
  hasWindows: boolean,
): SelectQueryNode {
  const { groupBy, distinctOn, orderBy, selections } = select
  const query: Mutable<SelectQueryNode> = extended(select)
  if (hasWindows) {
    query.selections = selections!.map((one) => partitioned(one, parent))
    query.orderBy = orderBy && partitioned(orderBy, parent)
  }
  if (groupBy) {
    const item = { kind: 'GroupByItemNode', groupBy: parent } as const
    query.groupBy = { ...groupBy, items: [item, ...groupBy.items] }
  }
  if (distinctOn) {
    const item = { kind: 'OrderByItemNode', orderBy: parent } as const
    query.distinctOn = [parent, ...distinctOn]
    query.orderBy &&= { kind: 'OrderByNode', items: [item, ...query.orderBy.items] }
  }
  return query
}

function partitioned<T extends OperationNode>(node: T, parent: OperationNode): T {
  if (node.kind === 'SelectQueryNode') return node
  if (node.kind !== 'OverNode') return mapChildren(node, (child) => partitioned(child, parent))
  const { items = [] } = (node as { partitionBy?: { items: OperationNode[] } }).partitionBy ?? {}
  const item = { kind: 'PartitionByItemNode', partitionBy: parent }
  return { ...node, partitionBy: { kind: 'PartitionByNode', items: [item, ...items] } }
}
