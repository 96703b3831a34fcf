// With an index on the key and the order, `lateral` reads only each parent's page. Without one it
// would search the table once for each parent, so the database is asked which indexes it has.

import { createQueryId, type OperationNode, type RawNode, type SelectQueryNode } from 'kysely'
import type { Select } from '../../dialect/index.js'
import { keySyntaxOf, type OrderedIndex } from '../../engines/key-syntax.js'
import {
  aliased,
  identifier,
  nameOf,
  raw,
  reference,
  selection,
  tableNode,
  valueNode,
} from '../../util/nodes.js'
import type { Include } from '../resolve/include.js'
import { firstOrder, outputsOf, type Page } from './page.js'

/** A migration can add or drop an index while the app runs. */
const REMEMBERED_MS = 60_000
const PAGE = 'include_page'

const answersByQuestion = (): Map<string, { index: OrderedIndex | undefined; until: number }> =>
  new Map()

/** `child` in a form that reads each parent's rows from an index, in order. Undefined if there is no such index. */
export async function onOrderedIndex(
  { target, childKey, keys, context }: Include,
  child: SelectQueryNode,
  select: Select,
): Promise<SelectQueryNode | undefined> {
  const order = firstOrder(child, context.grammar)
  const isOneTable = child.from!.froms.length === 1 && !child.joins?.length && !child.groupBy
  if (!order || !isOneTable || keys.length > 1) return undefined
  const { sequelize } = context.catalog
  const wanted = {
    table: target.view!.name,
    key: nameOf(childKey)!,
    order: order.column,
    parent: keys[0].column,
  }
  const query = keySyntaxOf(sequelize).findIndex?.(sequelize, wanted)
  if (!query) return undefined

  const answers = target.table!.cached(answersByQuestion)
  const question = JSON.stringify(wanted)
  let answer = answers.get(question)
  if (!answer || answer.until < Date.now()) {
    const [index] = await select(context.compiler.compileQuery(query as RawNode, createQueryId()))
    answers.set(question, (answer = { index, until: Date.now() + REMEMBERED_MS }))
  }
  const { index } = answer
  if (index?.name === undefined) return index && child
  const names = [nameOf(target.qualifier!)!, index.name]
  // Other names could end the hint's comment.
  if (!names.every((name) => /^[\w -]+$/.test(name))) return undefined
  // Unless the order starts with the key, MySQL sorts all of a parent's rows.
  const direction = raw([order.isDescending === Number(index.directions) > 1 ? 'asc' : 'desc'])
  const byKey = { kind: 'OrderByItemNode', orderBy: childKey, direction } as const
  const orderBy = { ...child.orderBy!, items: [byKey, ...child.orderBy!.items] }
  return withHint({ ...child, orderBy }, raw(['/*+ INDEX(', ' ', ') */'], names.map(identifier)))
}

/** A hint has to be the first thing after `select`, so one of the app's own is left alone. */
export function withHint(select: SelectQueryNode, hint: OperationNode): SelectQueryNode {
  if (select.frontModifiers?.some(({ rawModifier }) => rawModifier)) return select
  const modifier = { kind: 'SelectModifierNode', rawModifier: hint } as const
  return { ...select, frontModifiers: [modifier, ...(select.frontModifiers ?? [])] }
}

/** Runs `child`, whose `where` names a row of `keys`, once for each key. `label` tells their rows apart. */
export function lateral(
  keys: OperationNode,
  label: OperationNode,
  child: SelectQueryNode,
  { start, end }: Page,
): SelectQueryNode {
  const outputs = outputsOf(child)
  const page: SelectQueryNode = {
    ...child,
    selections: [...outputs.values()].map(selection),
    limit: { kind: 'LimitNode', limit: valueNode(end - start) },
    offset: start > 0 ? { kind: 'OffsetNode', offset: valueNode(start) } : undefined,
  }
  const columns = [...outputs.keys()].map((name) => reference(tableNode(PAGE), name))
  return {
    kind: 'SelectQueryNode',
    selections: [...columns, label].map(selection),
    from: { kind: 'FromNode', froms: [keys, aliased(raw(['lateral ', ''], [page]), PAGE)] },
  }
}
