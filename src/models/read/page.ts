import {
  AliasNode,
  ReferenceNode,
  type OperationNode,
  type OrderByItemNode,
  type SelectQueryNode,
  type ValueNode,
} from 'kysely'
import type { Sequelize } from 'sequelize'
import type { Grammar } from '../../engines/engine.js'
import { engineOf } from '../../engines/index.js'
import { keySyntaxOf } from '../../engines/key-syntax.js'
import { codeOf, keyBeforeDirection } from '../../engines/raw-code.js'
import {
  aliased,
  binary,
  childrenOf,
  conjunction,
  descendantsOf,
  joined,
  mapChildren,
  nameOf,
  raw,
  reference,
  selection,
  unwrap,
  valueNode,
} from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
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
  const { limit, offset, fetch, top } = select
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
  const unpaged = extended(select, {
    limit: undefined,
    offset: undefined,
    fetch: undefined,
    top: undefined,
  })
  return [unpaged, { start, end: start + (size ?? Infinity) }]
}

/** Whether a row's number in a window is its place in the select's result. */
export function canRank(select: SelectQueryNode, grammar: Grammar): boolean {
  const { distinctOn, frontModifiers, endModifiers, orderBy } = select
  const { isOpen, columns } = relationOf(select)
  const names = columns.map(({ name }) => name ?? '')
  // A derived table takes neither a long name, nor two that differ only in case.
  const hasFitNames =
    names.every((name) => name && Buffer.byteLength(name) <= LONGEST_NAME) &&
    new Set(names.map((name) => name.toLowerCase())).size === new Set(names).size
  const aliases = new Set(
    select.selections!.flatMap(({ selection: one }) =>
      one.kind === 'AliasNode' && nameOf(one.node) !== nameOf(one)
        ? nameOf(one)!.toLowerCase()
        : [],
    ),
  )
  // In a window, a position is a constant, and an alias means nothing or else a column.
  const namesOutput = ({ orderBy }: OrderByItemNode): boolean => {
    const key = withoutDirection(orderBy, grammar)
    if (
      key.kind === 'ValueNode' ||
      /(^|,)[\s(]*(\d+|\?)[\s)]*(,|$|\s\w)/.test(codeOf(key, grammar))
    )
      return true
    const mentions = (node: OperationNode): string[] => {
      if (node.kind === 'IdentifierNode') return [nameOf(node)!]
      if (!ReferenceNode.is(node))
        return [codeOf(node, grammar), ...childrenOf(node).flatMap(mentions)]
      return node.table ? [] : [nameOf(node) ?? '']
    }
    const text = key.kind === 'ReferenceNode' ? '' : mentions(key).join(' ').toLowerCase()
    const words = text.split(/[^\p{L}\d_$]+/u)
    return [...aliases].some(
      (alias) => words.includes(alias) || (/\W/.test(alias) && text.includes(alias)),
    )
  }
  const hasModifiers = distinctOn ?? frontModifiers?.[0] ?? endModifiers?.[0]
  const isDistinct = descendantsOf(select.selections![0]!).some((node) =>
    /^\s*distinct\b/i.test(codeOf(node, grammar)),
  )
  return !isOpen && hasFitNames && !hasModifiers && !isDistinct && !orderBy?.items.some(namesOutput)
}

function withoutDirection(key: OperationNode, grammar: Grammar): OperationNode {
  const inner = keyBeforeDirection(unwrap(key), grammar)
  return inner ? withoutDirection(inner, grammar) : unwrap(key)
}

/** A select's columns by name. Of two with one name, the row keeps the last. */
export function outputsOf({ selections }: SelectQueryNode): Map<string, OperationNode> {
  return new Map(selections!.map(({ selection: one }) => [nameOf(one)!, one]))
}

/** The first key of a select's order, if that is a plain column, by its real name. */
export function firstOrder(
  select: SelectQueryNode,
  grammar: Grammar,
): { column: string; isDescending: boolean } | undefined {
  const first = select.orderBy?.items[0]
  const key = first && withoutDirection(first.orderBy, grammar)
  if (!key || !ReferenceNode.is(key)) return undefined
  const output = key.table ? undefined : outputsOf(select).get(nameOf(key)!)
  const node = output && AliasNode.is(output) ? output.node : key
  const column = ReferenceNode.is(node) && nameOf(node)
  const isDescending = /\bdesc\b/i.test(codeOf(first.direction ?? first.orderBy, grammar))
  return column ? { column, isDescending } : undefined
}

/** Numbers each parent's rows, and keeps those of the page. `fallback` orders a select that has no order. */
export function ranked(
  { orderBy, ...select }: SelectQueryNode,
  parent: OperationNode,
  { start, end }: Page,
  fallback: readonly OperationNode[],
  sequelize: Sequelize,
): SelectQueryNode {
  const { grammar } = engineOf(sequelize)
  const frame = keySyntaxOf(sequelize).rankFrame?.(sequelize) ?? ''
  const outputs = outputsOf(select)
  const spelledOut = (key: OperationNode): OperationNode => {
    if (withoutDirection(key, grammar) !== key) return mapChildren(key, spelledOut)
    const output = ReferenceNode.is(key) && !key.table ? outputs.get(nameOf(key)!) : undefined
    return output && AliasNode.is(output) ? raw(['(', ')'], [output.node]) : (output ?? key)
  }
  const order = orderBy?.items.map((item) => ({ ...item, orderBy: spelledOut(item.orderBy) }))
  const number = raw(
    ['row_number() over (partition by ', ' order by ', `${frame})`],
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
