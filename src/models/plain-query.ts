import type { OperationNode, TableNode } from 'kysely'
import { noteOf, takeCompileOptions } from '../dialect/index.js'
import { isNode, mapChildren } from '../util/nodes.js'
import type { Catalog } from './catalog/catalog.js'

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

/** The query as the plain dialect would get it, without the notes that carry `withOptions`. */
export function withoutOptions<T extends OperationNode>(node: T): T {
  return takeCompileOptions(mapChildren(node, withoutOptions))[0]
}
