import {
  AndNode,
  BinaryOperationNode,
  OrNode,
  ParensNode,
  ReferenceNode,
  UnaryOperationNode,
  type OperationNode,
  type OrderByNode,
  type SelectQueryNode,
} from 'kysely'
import { codeOf, keyBeforeDirection } from '../../engines/raw-code.js'
import { isAnyOf, mapChildren, nameOf, unwrap, type Mutable } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import { emptyListTest } from '../empty-lists.js'
import { encodeComparison } from '../values/comparisons.js'
import { encodeColumn } from '../values/encode.js'
import { withJsonRestored } from '../values/json.js'
import { describeQuery, describeReference, relationOf, type Relation } from '../values/relation.js'
import { unite } from '../values/union.js'
import { resolveExpression } from './expression.js'
import type { Include } from './include.js'
import type { QueryLevel } from './query-level.js'
import { resolveSelections } from './selections.js'
import { resolveStatement } from './statement.js'
import { addJoins, addSource } from './tables.js'

export interface SelectHooks {
  /** Called before the other branches of a union, which in a recursive CTE read the first. */
  readonly onFirstBranch?: (relation: Relation, level: QueryLevel) => void
  /** Set for a select whose rows reach the app, and so can have includes. It gets each of them. */
  readonly includes?: Include[]
  /** Set for the select of an include, which has a parent's columns only in a list of their values. */
  readonly parentColumn?: (column: string) => OperationNode
}

const PLAIN_CLAUSES = ['where', 'limit', 'offset', 'fetch'] as const

export function resolveSelect(
  node: SelectQueryNode,
  outer: QueryLevel,
  { onFirstBranch, includes }: SelectHooks,
): SelectQueryNode {
  const level = outer.child()
  const query: Mutable<SelectQueryNode> = extended(node)
  if (node.from) {
    query.from = { ...node.from, froms: node.from.froms.map((item) => addSource(item, level)) }
  }
  if (node.joins) query.joins = addJoins(node.joins, level)
  for (const clause of PLAIN_CLAUSES) {
    if (node[clause]) query[clause] = resolveExpression(node[clause], level) as never
  }
  query.frontModifiers &&= query.frontModifiers.map((one) => resolveExpression(one, level))
  query.endModifiers &&= query.endModifiers.map((one) => resolveExpression(one, level))

  let relation: Relation
  if (node.selections) {
    const selected = resolveSelections(
      node.selections,
      level,
      node.setOperations ? undefined : includes,
    )
    query.selections = selected.selections
    relation = selected
  } else {
    // From `fromFinder`: Sequelize's SQL is all in one modifier, with a note of its columns.
    relation = relationOf(node.frontModifiers?.[0]?.rawModifier ?? node)
  }
  onFirstBranch?.(relation, level)

  level.output = relation
  if (node.groupBy) query.groupBy = resolveExpression(node.groupBy, level)
  if (node.having)
    query.having = { ...node.having, having: resolveHaving(node.having.having, level) }
  if (node.distinctOn) query.distinctOn = node.distinctOn.map((one) => resolveSortKey(one, level))

  if (node.setOperations) {
    query.setOperations = node.setOperations.map((operation) => {
      const expression = resolveStatement(operation.expression, outer)
      relation = unite(relation, relationOf(expression))
      return { ...operation, expression }
    })
    for (const column of relation.columns) encodeColumn(column, column.attribute, 'result')
  }
  if (node.orderBy) {
    // A union is ordered by its output alone.
    const sorting = node.setOperations ? outer.child() : level
    sorting.output = relation
    query.orderBy = resolveOrderBy(node.orderBy, sorting)
  }
  // MySQL 5.7 needs a union's JSON cast back, except in the two cases that pass `onFirstBranch`:
  // an insert, which takes JSON as text too, and a recursive CTE, which 5.7 does not have.
  const isPlainUnion = node.setOperations && !onFirstBranch
  const resolved = isPlainUnion ? withJsonRestored(query, relation, level.context.grammar) : query
  const { columns, isOpen, knownPositions } = relation
  return describeQuery(resolved, { columns, isOpen, knownPositions, sources: level.sources })
}

function resolveOrderBy(node: OrderByNode, level: QueryLevel): OrderByNode {
  const items = node.items.map((item) => ({
    ...item,
    // With a collation the key is an expression, in which Postgres knows no output names.
    orderBy: (item.collation && !isComputedOutput(item.orderBy, level)
      ? resolveExpression
      : resolveSortKey)(item.orderBy, level),
  }))
  return { ...node, items }
}

/** A bare name that the select puts out means that output, and is already spelt as SQL needs. */
function resolveSortKey(node: OperationNode, level: QueryLevel): OperationNode {
  const key = keyBeforeDirection(node, level.context.grammar)
  if (key) return mapChildren(node, () => resolveSortKey(key, level))
  return outputReference(node, level) ?? resolveExpression(node, level)
}

function isComputedOutput(node: OperationNode, level: QueryLevel): boolean {
  const name = nameOf(unwrap(node))
  return level.output!.columns.some(
    (column) => column.name === name && (column.isComputed || column.attribute?.name !== name),
  )
}

function outputReference(node: OperationNode, level: QueryLevel): OperationNode | undefined {
  const inner = unwrap(node)
  if (!ReferenceNode.is(inner) || inner.table) return undefined
  const column = level.output!.columns.find(({ name }) => name === nameOf(inner))
  return column && describeReference(extended(inner), column)
}

function resolveHaving(node: OperationNode, level: QueryLevel): OperationNode {
  if (!level.context.grammar.havingPrefersAliases) return resolveExpression(node, level)
  if (emptyListTest(node)) return resolveExpression(node, level)
  // Inside an aggregate a name means the column again, and raw text may hold one.
  const isPlainText =
    node.kind === 'RawNode' &&
    unwrap(node) === node &&
    !/\w\s*\(/.test(codeOf(node, level.context.grammar))
  if (
    !isPlainText &&
    !isAnyOf(node, AndNode, OrNode, ParensNode, UnaryOperationNode, BinaryOperationNode)
  ) {
    return resolveSortKey(node, level)
  }
  const resolved = mapChildren(node, (child) => resolveHaving(child, level))
  return node.kind === 'BinaryOperationNode'
    ? encodeComparison(resolved as never, level.context.grammar)
    : resolved
}
