import type { CompiledQuery, QueryCompiler, QueryId, RootOperationNode } from 'kysely'
import { noteOf, withPlan } from '../dialect/index.js'
import type { Grammar } from '../engines/engine.js'
import type { Catalog } from './catalog/catalog.js'
import { keepDecodedColumns, rowDecoder } from './passes/decode.js'
import { namesModel, withoutMarks } from './plain-query.js'
import { resolveExpression } from './resolve/expression.js'
import { finderSource } from './resolve/references.js'
import { relationOf } from './resolve/relation.js'
import { Scope } from './resolve/scope.js'
import { isStatement } from './resolve/statement.js'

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
      return this.#compiler.compileQuery(withoutMarks(node), queryId)
    }
    const scope = new Scope({
      catalog: this.#catalog,
      grammar: this.#grammar,
      options,
      now: new Date(),
    })
    const { from, as } = options.outer ?? {}
    const finder = from === undefined ? undefined : finderSource(from, scope, as)
    if (finder) {
      // The ORM's query may join other tables, so a second source keeps the columns qualified.
      scope.sources.push(finder, {
        ...finder,
        name: undefined,
        qualifier: undefined,
        isHidden: true,
      })
    }
    let mapped = resolveRoot(node, scope)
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
function resolveRoot(node: RootOperationNode, scope: Scope): RootOperationNode {
  if (node.kind === 'CreateViewNode')
    return { ...node, as: node.as && resolveExpression(node.as, scope) }
  if (node.kind === 'CreateTableNode') {
    return { ...node, selectQuery: node.selectQuery && resolveExpression(node.selectQuery, scope) }
  }
  return node.kind === 'RawNode' || isStatement(node) ? resolveExpression(node, scope) : node
}
