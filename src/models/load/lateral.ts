// With an index on the key and the order, `lateral` reads only each parent's page. Without one it
// would search the table once for each parent, so the database is asked which indexes it has.

import {
  createQueryId,
  type OperationNode,
  type OrderByNode,
  type RawNode,
  type SelectQueryNode,
} from 'kysely'
import type { Select } from '../../dialect/index.js'
import { keySyntaxOf } from '../../engines/key-syntax.js'
import {
  aliased,
  nameOf,
  raw,
  reference,
  selection,
  tableNode,
  valueNode,
} from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import type { Include } from '../resolve/include.js'
import { firstOrder, outputsOf, type Page } from './page.js'

/** A migration can add or drop an index while the app runs. */
const REMEMBERED_MS = 60_000
const PAGE = 'include_page'

const answersByQuestion = (): Map<string, { index: Row | undefined; until: number }> => new Map()

/**
 * The order in which an index gives each parent's rows as `child` asks for them, if there is such an
 * index. It starts with the key, without which MySQL would sort them all.
 */
export async function indexedOrder(
  { target, childKey, hasAlikeKeys, context }: Include,
  child: SelectQueryNode,
  select: Select,
): Promise<OrderByNode | undefined> {
  const order = firstOrder(child, context.grammar)
  const isOneTable = child.from!.froms.length === 1 && !child.joins?.length && !child.groupBy
  if (!order || !isOneTable || !hasAlikeKeys) return undefined
  const { sequelize } = context.catalog
  const table = { name: target.table!.name.name, schema: target.schema }
  const columns = [nameOf(childKey)!, order.column] as const
  const query = keySyntaxOf(sequelize).findIndex?.(sequelize, table, columns)
  if (!query) return undefined

  const answers = target.table!.cached(answersByQuestion)
  const question = JSON.stringify([table, columns])
  let answer = answers.get(question)
  if (!answer || answer.until < Date.now()) {
    const [index] = await select(context.compiler.compileQuery(query as RawNode, createQueryId()))
    answers.set(question, (answer = { index, until: Date.now() + REMEMBERED_MS }))
  }
  if (!answer.index) return undefined
  const isMixed = Number(answer.index.directions) > 1
  const direction = raw([order.isDescending === isMixed ? 'asc' : 'desc'])
  const byKey = { kind: 'OrderByItemNode', orderBy: childKey, direction } as const
  return { kind: 'OrderByNode', items: [byKey, ...child.orderBy!.items] }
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
