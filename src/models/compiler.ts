import type { CompiledQuery, QueryCompiler, QueryId, RootOperationNode } from 'kysely'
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
 * Maps a query from the models to the database, then compiles it. A plugin could not do this:
 * Kysely also runs plugins on each subquery alone, without the tables around it.
 */
export class ModelQueryCompiler implements QueryCompiler {
  readonly #compiler: QueryCompiler
  readonly #catalog: Catalog
  readonly #grammar: Grammar

  constructor(compiler: QueryCompiler, catalog: Catalog, grammar: Grammar) {
    this.#compiler = compiler
    this.#catalog = catalog
    this.#grammar = grammar
  }

  compileQuery(node: RootOperationNode, queryId: QueryId): CompiledQuery {
    const options = noteOf(node)?.rootOptions ?? {}
    if (!options.outer && !namesModel(node, this.#catalog)) {
      return this.#compiler.compileQuery(withoutOptions(node), queryId)
    }
    const level = new QueryLevel({
      catalog: this.#catalog,
      grammar: this.#grammar,
      options,
      now: new Date(),
    })
    const { from, as } = options.outer ?? {}
    const finder = from === undefined ? undefined : finderSource(from, level, as)
    if (finder) {
      // Sequelize's query may join other tables. With a second source, columns get their table's name.
      level.sources.push(finder, {
        ...finder,
        name: undefined,
        qualifier: undefined,
        isHidden: true,
      })
    }
    let mapped = resolveRoot(node, level)
    const relation = relationOf(mapped)
    const isExplained = 'explain' in mapped && mapped.explain
    const decoder = isExplained || options.outer ? undefined : rowDecoder(relation)
    if (!decoder) return this.#compiler.compileQuery(mapped, queryId)
    if (
      relation.isOpen &&
      mapped.kind === 'SelectQueryNode' &&
      mapped.selections &&
      !mapped.setOperations
    ) {
      mapped = { ...mapped, selections: keepDecodedColumns(mapped.selections, relation) }
    }
    return this.#compiler.compileQuery(withPlan(mapped, { after: decoder }), queryId)
  }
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
