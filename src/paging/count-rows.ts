import {
  AliasNode,
  expressionBuilder,
  FromNode,
  ReferenceNode,
  SelectAllNode,
  type KyselyPlugin,
  type SelectionNode,
  type SelectQueryBuilder,
  type SelectQueryNode,
} from 'kysely'
import { withCompileOptions } from '../dialect/index.js'
import { aliased, isAnyOf, nameOf, raw, selection } from '../util/nodes.js'
import { kindOf } from '../util/objects.js'
import { writesInCte } from '../util/statements.js'

/** A builder does not expose its connection, so a plugin turns the query into its count. */
const COUNTING: KyselyPlugin = {
  transformQuery: ({ node }) => countOf(node as SelectQueryNode),
  transformResult: ({ result }) => Promise.resolve(result),
}

/**
 * Counts the rows that a select would give without its order, limit and offset. It runs where the
 * select would, so also in its transaction.
 *
 * ```ts
 * const page = db.selectFrom('person').selectAll().orderBy('name').limit(20)
 * const [rows, total] = [await page.execute(), await countRows(page)]
 * ```
 */
export async function countRows<DB, Tables extends keyof DB, Output>(
  query: SelectQueryBuilder<DB, Tables, Output>,
): Promise<number> {
  if (!(query as typeof query | undefined)?.isSelectQueryBuilder) {
    throw new TypeError(
      `countRows() needs a select that has not run yet, but got ${kindOf(query)}.`,
    )
  }
  const [row] = await query.withPlugin(COUNTING).$castTo<{ count: unknown }>().execute()
  return Number(row!.count)
}

function countOf(query: SelectQueryNode): SelectQueryNode {
  if (writesInCte(query)) {
    throw new Error(
      'countRows() would run the write in this CTE again. Count the rows that the query gives.',
    )
  }
  const counted: SelectQueryNode = {
    ...query,
    // SQL Server takes a CTE only at the start of a statement.
    with: undefined,
    selections: withUniqueNames(selectionsToCount(query)),
    orderBy: undefined,
    limit: undefined,
    offset: undefined,
    fetch: undefined,
    top: undefined,
    // Without its limit, `for update` would lock every row.
    endModifiers: query.endModifiers?.filter(({ rawModifier }) => rawModifier),
  }
  return {
    kind: 'SelectQueryNode',
    with: query.with,
    selections: [selection(expressionBuilder().fn.countAll().as('count').toOperationNode())],
    from: FromNode.create([aliased(withCompileOptions(counted, { isCounted: true }), 'counted')]),
  }
}

/** Plain columns are left out where they cannot change the count, since a `*` over a join repeats names. */
function selectionsToCount(query: SelectQueryNode): readonly SelectionNode[] {
  const { selections = [], frontModifiers = [], distinctOn, groupBy, having, setOperations } = query
  const columnsMatter =
    frontModifiers.length > 0 || (distinctOn ?? groupBy ?? having ?? setOperations)
  if (columnsMatter && selections.length > 0) return selections
  // An expression stays, since an aggregate or `unnest` changes the number of rows.
  const kept = selections.filter((one) => !isAnyOf(one.selection, ReferenceNode, SelectAllNode))
  return [...kept, selection(aliased(raw(['1']), 'counted_row'))]
}

/** On MySQL and SQL Server, a subquery cannot have two columns of one name. */
function withUniqueNames(selections: readonly SelectionNode[]): SelectionNode[] {
  const names = selections.map((one) => nameOf(one.selection))
  return selections.map((one, position) => {
    const name = names[position]
    if (name === undefined || names.indexOf(name) === position) return one
    const node = AliasNode.is(one.selection) ? one.selection.node : one.selection
    return selection(aliased(node, `counted_${position}`))
  })
}
