import type { OperationNode, OrderByNode, RawNode, ReferenceNode, SelectQueryNode } from 'kysely'
import { mapChildren, nameOf, raw, unwrap, type Mutable } from '../nodes.js'
import { encodeComparison } from '../passes/comparisons.js'
import { withJsonRestored } from '../passes/json.js'
import { encodeColumn } from '../passes/values.js'
import { resolveExpression } from './expression.js'
import { describeQuery, describeReference, relationOf, unite, type Relation } from './relation.js'
import type { Scope } from './scope.js'
import { resolveSelections } from './selections.js'
import { resolveStatement } from './statement.js'
import { addJoins, addSource } from './tables.js'

export interface SelectHooks {
  /** Called before the other branches of a union, which in a recursive CTE read the first. */
  readonly onFirstBranch?: (relation: Relation, scope: Scope) => void
}

const SORT_WORDS = /^(\s+(asc|desc|nulls|first|last))+\s*$/i
const PLAIN_CLAUSES = ['where', 'limit', 'offset', 'fetch'] as const

export function resolveSelect(
  node: SelectQueryNode,
  outer: Scope,
  { onFirstBranch }: SelectHooks,
): SelectQueryNode {
  const scope = outer.child()
  const query: Mutable<SelectQueryNode> = { ...node }
  if (node.from) {
    query.from = { ...node.from, froms: node.from.froms.map((item) => addSource(item, scope)) }
  }
  if (node.joins) query.joins = addJoins(node.joins, scope)
  for (const clause of PLAIN_CLAUSES) {
    if (node[clause]) query[clause] = resolveExpression(node[clause], scope) as never
  }
  query.frontModifiers &&= query.frontModifiers.map((one) => resolveExpression(one, scope))
  query.endModifiers &&= query.endModifiers.map((one) => resolveExpression(one, scope))

  let relation: Relation
  if (node.selections) {
    const selected = resolveSelections(node.selections, scope)
    query.selections = selected.selections
    relation = selected
  } else {
    // A finder's SQL is all in one modifier, which declares its columns.
    relation = relationOf(node.frontModifiers?.[0]?.rawModifier ?? node)
  }
  onFirstBranch?.(relation, scope)

  scope.output = relation
  if (node.groupBy) query.groupBy = resolveExpression(node.groupBy, scope)
  if (node.having)
    query.having = { ...node.having, having: resolveHaving(node.having.having, scope) }
  if (node.distinctOn) query.distinctOn = node.distinctOn.map((one) => resolveSortKey(one, scope))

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
    const sorting = node.setOperations ? outer.child() : scope
    sorting.output = relation
    query.orderBy = resolveOrderBy(node.orderBy, sorting)
  }
  // Only an insert and a recursive CTE pass `onFirstBranch`. The first takes JSON as text too, and
  // MySQL 5.7 lacks the second.
  const isPlainUnion = node.setOperations && !onFirstBranch
  return describeQuery(
    isPlainUnion ? withJsonRestored(query, relation, scope.context.grammar) : query,
    {
      columns: relation.columns,
      isOpen: relation.isOpen,
      knownPlaces: relation.knownPlaces,
      sources: scope.sources,
    },
  )
}

function resolveOrderBy(node: OrderByNode, scope: Scope): OrderByNode {
  const items = node.items.map((item) => ({
    ...item,
    // With a collation the key is an expression, in which Postgres knows no output names.
    orderBy: (item.collation && !isComputedOutput(item.orderBy, scope)
      ? resolveExpression
      : resolveSortKey)(item.orderBy, scope),
  }))
  return { ...node, items }
}

/** A bare name that the select puts out means that output, and is already spelt as SQL needs. */
function resolveSortKey(node: OperationNode, scope: Scope): OperationNode {
  const { sqlFragments: texts, parameters } = node as Partial<RawNode>
  if (texts?.length === 2 && texts[0]!.trim() === '' && SORT_WORDS.test(texts[1]!)) {
    return raw(texts, [resolveSortKey(parameters![0]!, scope)])
  }
  return outputReference(node, scope) ?? resolveExpression(node, scope)
}

function isComputedOutput(node: OperationNode, scope: Scope): boolean {
  const name = nameOf(unwrap(node))
  return scope.output!.columns.some(
    (column) => column.name === name && (column.isComputed || column.attribute?.name !== name),
  )
}

function outputReference(node: OperationNode, scope: Scope): OperationNode | undefined {
  const inner = unwrap(node)
  if (inner.kind !== 'ReferenceNode' || (inner as ReferenceNode).table) return undefined
  const column = scope.output!.columns.find(({ name }) => name === nameOf(inner))
  return column && describeReference({ ...inner }, column)
}

function resolveHaving(node: OperationNode, scope: Scope): OperationNode {
  if (!scope.context.grammar.havingPrefersAliases) return resolveExpression(node, scope)
  // Inside an aggregate a name means the column again, and raw text may hold one.
  const isPlainText =
    node.kind === 'RawNode' &&
    unwrap(node) === node &&
    !/\w\s*\(/.test((node as RawNode).sqlFragments.join('?'))
  if (!isPlainText && !/^(And|Or|Parens|UnaryOperation|BinaryOperation)Node$/.test(node.kind)) {
    return resolveSortKey(node, scope)
  }
  const resolved = mapChildren(node, (child) => resolveHaving(child, scope))
  return node.kind === 'BinaryOperationNode'
    ? encodeComparison(resolved as never, scope.context.grammar)
    : resolved
}
