import {
  CommonTableExpressionNameNode,
  TableNode,
  type AliasNode,
  type CompiledQuery,
  type OperationNode,
} from 'kysely'
import { isEnforcing, noteOf, planOf, takeCompileOptions } from '../dialect/index.js'
import { childrenOf, descendantsOf, isNode, mapChildren, nameOf } from '../util/nodes.js'
import { isStatement } from '../util/statements.js'
import type { Catalog } from './catalog/catalog.js'
import { emptyListTest } from './empty-lists.js'
import { keysOfRealName, vetRealName, type NameContext } from './resolve/real-names.js'

/** Whether a query has anything to map: a model's key as a table, or a finder's SQL. */
export function namesModel(node: OperationNode, catalog: Catalog): boolean {
  if (TableNode.is(node)) {
    const { schema, identifier } = node.table
    return (
      catalog.has(identifier.name) || (!!schema && catalog.has(`${schema.name}.${identifier.name}`))
    )
  }
  if (node.kind === 'OperatorNode') return noteOf(node) !== undefined && !noteOf(node)!.options
  if (node.kind === 'ValueNode' || node.kind === 'PrimitiveValueListNode') return false
  for (const key in node) {
    const child: unknown = node[key as keyof OperationNode]
    const isNamed = Array.isArray(child)
      ? child.some((item) => isNode(item) && namesModel(item, catalog))
      : isNode(child) && namesModel(child, catalog)
    if (isNamed) return true
  }
  return false
}

/**
 * Whether a query that names no model has to be resolved after all, to refuse a model's real table.
 * Without `enforce` it has to stay as it is written, and gets at most a warning.
 */
export function needsVetting(node: OperationNode, context: NameContext): boolean {
  const enforces = isEnforcing(context.options)
  const real = enforces === false ? [] : realTablesIn(node, context)
  if (enforces || real.length === 0) return real.length > 0
  const otherNames = descendantsOf(node).flatMap((one) => {
    if (CommonTableExpressionNameNode.is(one)) return nameOf(one.table)
    const { kind, node: inner } = one as AliasNode
    return kind === 'AliasNode' && nameOf(inner) !== nameOf(one) ? nameOf(one) : []
  })
  for (const table of real) if (!otherNames.includes(nameOf(table))) vetRealName(table, context)
  return false
}

/** A compiled query has lost its models' names, so it can only be refused. */
export function vetCompiled(compiled: CompiledQuery, context: NameContext): void {
  if (!isEnforcing(context.options)) return
  if (!(planOf(compiled).predatesEnforce ?? realTablesIn(compiled.query, context).length > 0))
    return
  throw new Error(
    'This query was compiled by a Kysely without "enforce", so it would skip the rules of its ' +
      'models. Build it from the Kysely that runs it.',
  )
}

/** The schema builder speaks in real names, except in the select of a view or a new table. */
function realTablesIn(node: OperationNode, context: NameContext): TableNode[] {
  if (!isStatement(node) && node.kind !== 'RawNode') {
    const select = childrenOf(node).find(isStatement)
    return select ? realTablesIn(select, context) : []
  }
  const tables = descendantsOf(node).filter((one): one is TableNode => one.kind === 'TableNode')
  return tables.filter((table) => keysOfRealName(table, context).length > 0)
}

/** The query as the plain dialect would get it, without the notes that carry `withOptions`, or an `in []`. */
export function asPlain<T extends OperationNode>(node: T): T {
  return (emptyListTest(node) as T | undefined) ?? takeCompileOptions(mapChildren(node, asPlain))[0]
}
