import {
  ReferenceNode,
  type Compilable,
  type OperationNode,
  type SelectQueryBuilder,
  type SelectQueryNode,
} from 'kysely'
import { syntaxOf } from '../../engines/filter-syntax.js'
import { columnOf, relationOf, type AliasedModel, type ModelView } from '../../models/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { scopeOf } from '../../sequelize/scopes.js'
import { conjunction, nameOf, unwrap } from '../../util/nodes.js'
import { FilterError } from '../error.js'
import type { FilterTree } from '../tree.js'
import { writeConditions, writeSortKey } from './conditions.js'
import type { Follower } from './follower.js'
import { expression, relatedFollower } from './related.js'

type Select<DB, TB extends keyof DB, Row> = SelectQueryBuilder<DB, TB, Row>

/** The filter's model in a query, whose own view can have another scope. */
type Filtered = AliasedModel & { readonly view: ModelView; readonly ctes: readonly string[] }

export function applyWhere<DB, TB extends keyof DB, Row>(
  tree: FilterTree,
  query: Select<DB, TB, Row>,
): Select<DB, TB, Row> {
  return addConditions(tree, query, filteredIn(mappedSelect(query), tree.model))
}

export function applyTo<DB, TB extends keyof DB, Row>(
  tree: FilterTree,
  query: Select<DB, TB, Row>,
): Select<DB, TB, Row> {
  const { model, order, page, pageSize } = tree
  const mapped = mappedSelect(query)
  const at = filteredIn(mapped, model)
  const sorted = sortedColumns(mapped, at)
  query = addConditions(tree, query, at)
  for (const key of order) {
    // A second mention changes nothing, and SQL Server refuses it.
    if (key.links.length === 0 && sorted.includes(key.attribute.column)) continue
    const direction = key.direction === 'ASC' ? 'asc' : 'desc'
    query = query.orderBy(expression(writeSortKey(followerFor(at), at, key)), direction)
  }
  query = query.offset((page - 1) * pageSize)
  return syntaxOf(model).fetches ? query.fetch(pageSize) : query.limit(pageSize)
}

function mappedSelect<DB, TB extends keyof DB, Row>(query: Select<DB, TB, Row>): SelectQueryNode {
  const isSelect = (query as Partial<typeof query> | undefined)?.isSelectQueryBuilder
  if (isSelect && query.toOperationNode().setOperations) {
    throw new TypeError('A filter would reach only the first select of a union. Apply it to each.')
  }
  const node = isSelect && compiledNode(query)
  if (node && relationOf(node).sources) return node as SelectQueryNode
  throw new TypeError('A filter needs a select from a model of a Kysely made by createKysely().')
}

function compiledNode(query: Compilable<unknown>): OperationNode {
  try {
    return query.compile().query
  } catch (cause) {
    // Kysely's words for a select that an expression builder has made.
    if (!(cause as Error).message.includes('cannot be compiled to SQL')) throw cause
    throw new TypeError(
      'A filter cannot be applied inside include(), related() or another subquery of an expression ' +
        'builder. Apply it to a select from the Kysely itself.',
      { cause },
    )
  }
}

/** The columns of the filtered table by which a select is already ordered. */
function sortedColumns(
  { orderBy, selections }: SelectQueryNode,
  { alias }: AliasedModel,
): unknown[] {
  return (orderBy?.items ?? []).map(({ orderBy: key, collation }) => {
    const given = unwrap(key)
    const output =
      ReferenceNode.is(given) && given.table
        ? undefined
        : selections?.find((one) => nameOf(one.selection) === nameOf(given))?.selection
    const column = unwrap(output?.kind === 'AliasNode' ? output.node : (output ?? key))
    if (collation || !ReferenceNode.is(column) || !columnOf(column)?.attribute) return undefined
    const qualifier = column.table
    return !qualifier || nameOf(qualifier) === alias ? nameOf(column) : undefined
  })
}

/** The first table of the query that is the model, in any of its scopes. */
function filteredIn(query: SelectQueryNode, model: AnyModel): Filtered {
  const { sources = [] } = relationOf(query)
  const source = sources.find(({ table }) => table?.model.getAttributes() === model.getAttributes())
  const ctes = query.with?.expressions.map(({ name }) => nameOf(name.table)!) ?? []
  if (source) return { model, alias: source.name!, view: source.view!, ctes }
  throw new TypeError(`This filter is for ${model.name}, which the query does not select from.`)
}

function addConditions<DB, TB extends keyof DB, Row>(
  tree: FilterTree,
  query: Select<DB, TB, Row>,
  at: Filtered,
): Select<DB, TB, Row> {
  if (tree.group.length > 0) {
    throw new FilterError('unsupported', 'group', 'is not available here. Leave it out.')
  }
  const node = query.toOperationNode()
  const conditions = [...ownScope(at), ...writeConditions(followerFor(at), at, tree.where)]
  if (conditions.length === 0) return query
  // Kysely puts no parentheses around raw SQL, whose `or` would let rows past the filter.
  return query.clearWhere().where(expression(conjunction(node.where?.where, conditions)))
}

/** The query need not enforce scopes, so the filter brings the one that Sequelize would apply. */
function ownScope({ model, alias, view }: Filtered): OperationNode[] {
  const scope = scopeOf(model)
  if (scope.paranoid === false && view.hidesDeleted) {
    throw new TypeError(
      `The scope of ${model.name} shows soft-deleted rows, but the query hides them. ` +
        'Start it from withOptions(db, { paranoid: false }).',
    )
  }
  // Without a primary key, the scope's own SQL cannot be given a table to itself.
  const isAlone = view.table.primaryKey.length === 0
  return view.with({ limitedBy: [model], isAlone }).scopeConditions(alias, 'read')
}

function followerFor({ view, ctes }: Filtered): Follower<OperationNode> {
  return relatedFollower(view.context.catalog.models, ctes)
}
