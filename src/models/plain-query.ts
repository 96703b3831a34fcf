import type { AliasNode, CommonTableExpressionNameNode, OperationNode, TableNode } from 'kysely'
import { isEnforcing, noteOf, takeCompileOptions } from '../dialect/index.js'
import { descendantsOf, isNode, mapChildren, nameOf } from '../util/nodes.js'
import { isStatement } from '../util/statements.js'
import type { Catalog } from './catalog/catalog.js'
import type { Context } from './resolve/query-level.js'
import { keysOfRealName, vetRealName } from './resolve/real-names.js'

/** Whether a query has anything to map: a model's key as a table, or a finder's SQL. */
export function namesModel(node: OperationNode, catalog: Catalog): boolean {
  if (node.kind === 'TableNode') {
    const { schema, identifier } = (node as TableNode).table
    return (
      catalog.has(identifier.name) || (!!schema && catalog.has(`${schema.name}.${identifier.name}`))
    )
  }
  if (node.kind === 'OperatorNode') return noteOf(node) !== undefined && !noteOf(node)!.options
  if (node.kind === 'ValueNode' || node.kind === 'PrimitiveValueListNode') return false
  const names = (child: unknown): boolean =>
    Array.isArray(child) ? child.some(names) : isNode(child) && namesModel(child, catalog)
  return Object.values(node).some(names)
}

/**
 * Whether a query that names no model has to be resolved after all, to refuse a model's real table.
 * Without `enforce` it has to stay as it is written, and gets at most a warning.
 */
export function needsVetting(node: OperationNode, context: Context): boolean {
  const enforces = isEnforcing(context.options)
  if (enforces === false || !(isStatement(node) || node.kind === 'RawNode' || enforces))
    return false
  const nodes = descendantsOf(node)
  const real = nodes.filter(
    (one): one is TableNode =>
      one.kind === 'TableNode' && keysOfRealName(one as TableNode, context).length > 0,
  )
  if (enforces || real.length === 0) return real.length > 0
  const otherNames = nodes.flatMap((one) => {
    if (one.kind === 'CommonTableExpressionNameNode')
      return nameOf((one as CommonTableExpressionNameNode).table)
    const { kind, node: inner } = one as AliasNode
    return kind === 'AliasNode' && nameOf(inner) !== nameOf(one) ? nameOf(one) : []
  })
  for (const table of real) if (!otherNames.includes(nameOf(table))) vetRealName(table, context)
  return false
}

/** The query as the plain dialect would get it, without the notes that carry `withOptions`. */
export function withoutOptions<T extends OperationNode>(node: T): T {
  return takeCompileOptions(mapChildren(node, withoutOptions))[0]
}
