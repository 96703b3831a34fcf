import type { RootOperationNode } from 'kysely'
import { noteOf, withPlan } from '../dialect/index.js'
import type { Grammar } from '../engines/engine.js'
import { isStatement } from '../util/statements.js'
import type { Catalog } from './catalog/catalog.js'
import { namesModel, withoutOptions } from './plain-query.js'
import { resolveExpression } from './resolve/expression.js'
import { QueryLevel } from './resolve/query-level.js'
import { finderSource } from './resolve/references.js'
import { keepDecodedColumns, rowDecoder } from './values/decode.js'
import { relationOf } from './values/relation.js'

/**
 * Maps a query from the models to the database, just before it is compiled. A plugin could not do
 * this: Kysely also runs plugins on each subquery alone, without the tables around it.
 */
export function mapQuery(
  node: RootOperationNode,
  catalog: Catalog,
  grammar: Grammar,
): RootOperationNode {
  const options = noteOf(node)?.rootOptions ?? {}
  if (!options.outer && !namesModel(node, catalog)) return withoutOptions(node)
  const level = new QueryLevel({ catalog, grammar, options, now: new Date() })
  const { from, as } = options.outer ?? {}
  const finder = from === undefined ? undefined : finderSource(from, level, as)
  if (finder) {
    // Sequelize's query may join other tables. With a second source, columns get their table's name.
    const unnamed = { ...finder, name: undefined, qualifier: undefined, isHidden: true }
    level.sources.push(finder, unnamed)
  }
  const mapped = resolveRoot(node, level)
  const relation = relationOf(mapped)
  const isExplained = 'explain' in mapped && mapped.explain
  const after = isExplained || options.outer ? undefined : rowDecoder(relation)
  return after ? withPlan(keepDecodedColumns(mapped, relation), { after }) : mapped
}

/** The schema builder speaks in real names. Only the select of a view or a new table is mapped. */
function resolveRoot(node: RootOperationNode, level: QueryLevel): RootOperationNode {
  if (node.kind === 'CreateViewNode')
    return { ...node, as: node.as && resolveExpression(node.as, level) }
  if (node.kind === 'CreateTableNode') {
    return { ...node, selectQuery: node.selectQuery && resolveExpression(node.selectQuery, level) }
  }
  return node.kind === 'RawNode' || isStatement(node) ? resolveExpression(node, level) : node
}
