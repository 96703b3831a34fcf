// One statement loads the rows of all parents. Whatever in it looks across rows is narrowed here to
// the rows of one parent, or refused.

import {
  AggregateFunctionNode,
  FunctionNode,
  OverNode,
  RawNode,
  type OperationNode,
  type SelectModifierNode,
  type SelectQueryNode,
} from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { codeOf, fragmentsOf } from '../../engines/raw-code.js'
import { childrenOf, mapChildren, type Mutable } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'

const AGGREGATE_CALL =
  /\b((count(_big)?|sum|avg|total|every|median|\w+_agg|json_\w*agg|group_concat|jsonb?_group_\w+|(bool|bit)_(and|x?or)|std\w*|var(iance|_\w+))\s*\(|(min|max)\s*\((?![^()]*,))/i
const LOCK = /^\s*(for\s+(update|share|no|key)\b|lock\s+in\b|$)/i
const PAGING = /\b(limit|offset|fetch)\s+(\d|\?|first|next)/i

/** The nodes of a select's own output and order, without those of its subqueries. */
function outputNodes(
  { selections = [], orderBy }: SelectQueryNode,
  grammar: Grammar,
): OperationNode[] {
  const below = (node: OperationNode): OperationNode[] => {
    if (node.kind === 'ReferenceNode' || node.kind === 'SelectQueryNode') return []
    if (node.kind !== 'RawNode') return [node, ...childrenOf(node).flatMap(below)]
    const text = ownText(node, grammar)
    const own = childrenOf(node).filter((_, position) => text.includes(`?${position}?`))
    return [node, ...own.flatMap(below)]
  }
  const items = [
    ...selections.map(({ selection }) =>
      selection.kind === 'AliasNode' ? selection.node : selection,
    ),
    ...(orderBy?.items ?? []).map((item) => item.orderBy),
  ]
  return items.flatMap(below)
}

/** Raw text without the subqueries in it, and with `?0?`, `?1?` and so on for its nodes. */
function ownText(node: OperationNode, grammar: Grammar): string {
  const fragments = RawNode.is(node) ? fragmentsOf(node, grammar) : []
  const text = fragments
    .map((one, position) => (position > 0 ? `?${position - 1}?${one}` : one))
    .join('')
  if (/^\s*(select|with)\b/i.test(text)) return ''
  let depth = 0
  return text.replace(/\(\s*(select|with)\b|[()]|[^()]+/gi, (token, opensSubquery) => {
    if (depth === 0 && !opensSubquery) return token
    if (token.startsWith('(')) depth++
    else if (token === ')') depth--
    return ''
  })
}

function isAggregate(node: OperationNode, grammar: Grammar): boolean {
  if (AggregateFunctionNode.is(node)) return !node.over
  if (!FunctionNode.is(node)) return AGGREGATE_CALL.test(ownText(node, grammar))
  const { func, arguments: given } = node
  return AGGREGATE_CALL.test(`${func}(${given.length > 1 ? ',' : ''})`)
}

/** Throws for what cannot be narrowed. Answers whether the select has a window function. */
export function vetPerParent(select: SelectQueryNode, path: string, grammar: Grammar): boolean {
  const nodes = outputNodes(select, grammar)
  if (nodes.some((node) => /\bover\b\s*[(\w]/i.test(ownText(node, grammar)))) {
    throw new Error(
      `In include("${path}"), a window in raw SQL would span the rows of all parents. Write it with ` +
        'eb.fn.agg() and over().',
    )
  }
  if (!select.groupBy && (select.having || nodes.some((node) => isAggregate(node, grammar)))) {
    throw new Error(
      `include("${path}") has an aggregate without groupBy(). For one value for each parent, select ` +
        `related(eb, '${path}') with the aggregate.`,
    )
  }
  const mayCrossRows = ({ rawModifier }: SelectModifierNode): boolean => {
    const text = rawModifier ? codeOf(rawModifier, grammar) : ''
    return !LOCK.test(text) || PAGING.test(text)
  }
  if (
    select.endModifiers?.some(mayCrossRows) ||
    nodes.some((node) => PAGING.test(ownText(node, grammar)))
  ) {
    throw new Error(
      `In include("${path}"), the SQL of modifyEnd(), or a limit in raw SQL, would apply to the rows of ` +
        "all parents at once. Use the select's own methods, such as limit().",
    )
  }
  return nodes.some(({ kind }) => kind === 'OverNode')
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
  if (!OverNode.is(node)) return mapChildren(node, (child) => partitioned(child, parent))
  const items = node.partitionBy?.items ?? []
  const item = { kind: 'PartitionByItemNode', partitionBy: parent }
  return { ...node, partitionBy: { kind: 'PartitionByNode', items: [item, ...items] } }
}
