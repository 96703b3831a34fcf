import type {
  OperationNode,
  OrderByItemNode,
  RawNode,
  ReferenceNode,
  SelectQueryNode,
  ValueNode,
} from 'kysely'
import {
  aliased,
  binary,
  conjunction,
  joined,
  nameOf,
  raw,
  reference,
  selection,
  unwrap,
  valueNode,
} from '../../util/nodes.js'
import { relationOf } from '../values/relation.js'

/** The places, in each parent's list, from `start` up to but not including `end`. */
export interface Page {
  readonly start: number
  readonly end: number
}

const RANK = 'include_rank'
const LONGEST_NAME = 63

/** Takes the limit and the offset out of an include's select, since they hold for each parent. */
export function takePage(select: SelectQueryNode, path: string): [SelectQueryNode, Page?] {
  const { limit, offset, fetch, top, ...unpaged } = select
  if (!(limit ?? offset ?? fetch ?? top)) return [select]
  const isPlain = !top?.modifiers && (fetch?.modifier ?? 'only') === 'only'
  const countIn = (node: OperationNode | undefined): number | undefined => {
    const { kind, value } = unwrap(node ?? valueNode(null)) as ValueNode
    if (kind === 'ValueNode' && value === null) return undefined
    const count = kind === 'ValueNode' && value !== '' ? Number(value) : NaN
    if (isPlain && Number.isInteger(count) && count >= 0) return count
    throw new RangeError(
      `The limit and the offset of include("${path}") have to be plain whole numbers, from 0 up.`,
    )
  }
  const start = countIn(offset?.offset) ?? 0
  const size = countIn(limit?.limit ?? fetch?.rowCount ?? (top && valueNode(top.expression)))
  return [unpaged, { start, end: start + (size ?? Infinity) }]
}

/** Whether a row's number in a window is its place in the select's result. */
export function canRank(select: SelectQueryNode): boolean {
  const { distinctOn, frontModifiers, endModifiers, orderBy } = select
  const { isOpen, columns } = relationOf(select)
  const names = columns.map(({ name }) => name ?? '')
  // A derived table takes neither a long name, nor two that differ only in case.
  const hasFitNames =
    names.every((name) => name && Buffer.byteLength(name) <= LONGEST_NAME) &&
    new Set(names.map((name) => name.toLowerCase())).size === new Set(names).size
  // In a window, a position is a constant, and raw text cannot name a selection.
  const namesOutput = ({ orderBy: key }: OrderByItemNode): boolean => {
    const inner = unwrap(key)
    const text = (inner as Partial<RawNode>).sqlFragments?.join('?') ?? ''
    const [, word] = /^\W*(\w+)\W*(\s(asc|desc|nulls|collate)\b.*)?$/is.exec(text) ?? []
    return inner.kind === 'ValueNode' || /^\d/.test(word ?? '') || names.includes(word!)
  }
  const hasModifiers = distinctOn ?? frontModifiers?.[0] ?? endModifiers?.[0]
  return !isOpen && hasFitNames && !hasModifiers && !orderBy?.items.some(namesOutput)
}

/** Numbers each parent's rows, and keeps those of the page. `fallback` orders a select that has no order. */
export function ranked(
  { orderBy, selections, ...select }: SelectQueryNode,
  parent: OperationNode,
  { start, end }: Page,
  fallback: readonly OperationNode[],
): SelectQueryNode {
  // Of two columns with one name, the row keeps the last.
  const outputs = new Map(selections!.map(({ selection: one }) => [nameOf(one)!, one]))
  const spelledOut = (key: OperationNode): OperationNode => {
    const { kind, table } = key as Partial<ReferenceNode>
    const { sqlFragments, parameters } = key as Partial<RawNode>
    if (
      sqlFragments?.length === 2 &&
      !sqlFragments[0]!.trim() &&
      /^(\s+\w+)*\s*$/.test(sqlFragments[1]!)
    )
      return raw(sqlFragments, parameters!.map(spelledOut))
    const output = kind === 'ReferenceNode' && !table ? outputs.get(nameOf(key)!) : undefined
    return output?.kind === 'AliasNode' ? raw(['(', ')'], [output.node]) : (output ?? key)
  }
  const order = orderBy?.items.map((item) => ({ ...item, orderBy: spelledOut(item.orderBy) }))
  const number = raw(
    ['row_number() over (partition by ', ' order by ', ')'],
    [parent, joined(order ?? fallback, ', ')],
  )
  const numbered = {
    ...select,
    selections: [...outputs.values(), aliased(number, RANK)].map(selection),
  }
  const rank = reference(undefined, RANK)
  const bounds = [
    ...(start > 0 || end === Infinity ? [binary(rank, '>', valueNode(start))] : []),
    ...(end < Infinity ? [binary(rank, '<=', valueNode(end))] : []),
  ]
  return {
    kind: 'SelectQueryNode',
    selections: [...outputs.keys()].map((name) => selection(reference(undefined, name))),
    from: { kind: 'FromNode', froms: [aliased(numbered, 'include_ranked')] },
    where: { kind: 'WhereNode', where: conjunction(undefined, bounds) },
    orderBy: { kind: 'OrderByNode', items: [{ kind: 'OrderByItemNode', orderBy: rank }] },
  }
}
