import { SelectQueryNode, type OperationNode, type RootOperationNode } from 'kysely'
import {
  bridgeOf,
  isEnforcing,
  noteOf,
  withPlan,
  type CompileOptions,
  type HasExecutor,
} from '../dialect/index.js'
import { descendantsOf, raw } from '../util/nodes.js'
import { isStatement, writesInCte } from '../util/statements.js'
import { catalogOf } from './catalog/catalog.js'
import { asPlain, namesModel, needsVetting } from './plain-query.js'
import { keepDecodedColumns } from './read/decode.js'
import { rowFinisher } from './read/finish-rows.js'
import { loaderOf } from './read/loader.js'
import { resolveExpression } from './resolve/expression.js'
import type { Include } from './resolve/include.js'
import { withModels } from './resolve/model-tables.js'
import { QueryLevel, type Context } from './resolve/query-level.js'
import { finderSource } from './resolve/references.js'
import { resolveStatement } from './resolve/statement.js'
import { isCountCall } from './values/counts.js'
import { mayRefuseGetter } from './values/getters.js'
import { relationOf, UNKNOWN } from './values/relation.js'
import { runChecks } from './write/validation.js'
import type { WriteContext } from './write/write.js'

export type Setting = Pick<Context, 'catalog' | 'grammar' | 'compiler'>

/**
 * Maps a query from the models to the database, just before it is compiled. A plugin could not do
 * this: Kysely also runs plugins on each subquery alone, without the tables around it.
 */
export function mapQuery(node: RootOperationNode, setting: Setting): RootOperationNode {
  const options = noteOf(node)?.rootOptions ?? {}
  const context = contextOf(node, setting, options)
  const isMapped =
    options.outer !== undefined ||
    namesModel(node, context.catalog) ||
    needsVetting(node, context) ||
    (options.numericCounts && descendantsOf(node).some(isCountCall))
  if (!isMapped) return asPlain(node)
  const level = new QueryLevel(context)
  const { from, as } = options.outer ?? {}
  const finder = from === undefined ? undefined : finderSource(from, level, as)
  if (finder) {
    // Sequelize's query may join other tables. With a second source, columns get their table's name.
    const unnamed = { ...finder, name: undefined, qualifier: undefined, isHidden: true }
    level.sources.push(finder, unnamed)
  }
  if (options.outer) return resolveRoot(node, level)
  const includes: Include[] = []
  const mapped =
    node.kind === 'SelectQueryNode'
      ? (resolveStatement(node, level, { includes }) as RootOperationNode)
      : resolveRoot(node, level)
  return planned(mapped, context, includes)
}

export function contextOf(
  root: OperationNode,
  { catalog, grammar, compiler }: Setting,
  options: CompileOptions,
): Context {
  return {
    root,
    catalog,
    grammar,
    compiler,
    options,
    now: new Date(),
    scopes: new Map(),
    checks: [],
  }
}

/** For a call that plans its write before it makes statements, as `upsert` does. */
export function writeContextOf(db: HasExecutor, caller: string): WriteContext & Setting {
  const { engine, subDialect, compileOptions = {} } = bridgeOf(db, caller)
  const setting = {
    catalog: catalogOf(db, caller),
    grammar: engine.grammar,
    compiler: subDialect.createQueryCompiler(),
  }
  return withModels(new QueryLevel(contextOf(raw(['']), setting, compileOptions)))
}

/** Adds what has to happen around the statement: validation before it, decoding and loading after it. */
function planned(
  node: RootOperationNode,
  context: Context,
  includes: readonly Include[],
): RootOperationNode {
  const { options, checks } = context
  const isExplained = 'explain' in node && node.explain
  const relation = isExplained ? UNKNOWN : relationOf(node)
  const after = rowFinisher(relation, context)
  const load = isExplained ? undefined : loaderOf(includes)
  const before = checks.length > 0 ? (): Promise<void> => runChecks(checks) : undefined
  const predatesEnforce = isEnforcing(options) === undefined
  const query = after ? keepDecodedColumns(node, relation, options.accessors) : node
  // A getter that is refused shows only in the rows, after the write.
  const isAtomic =
    options.accessors &&
    (!SelectQueryNode.is(node) || writesInCte(node)) &&
    mayRefuseGetter(relation, context)
  return withPlan(query, { before, after, load, predatesEnforce, isAtomic })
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
