import type { OperationNode, SelectQueryNode } from 'kysely'
import { withCompileOptions } from '../../dialect/index.js'
import { engineOf } from '../../engines/index.js'
import { codeOf } from '../../engines/raw-code.js'
import type { AnyModel } from '../../sequelize/models.js'
import { namesColumns, type Scope } from '../../sequelize/scopes.js'
import {
  aliased,
  binary,
  descendantsOf,
  raw,
  reference,
  selectFrom,
  tableNode,
  valueNode,
} from '../../util/nodes.js'
import { isPlainObject } from '../../util/objects.js'
import { includesOf, type ScopeInclude } from '../catalog/associations.js'
import { modelNode } from '../catalog/model-node.js'
import { tableOf } from '../catalog/model-table.js'
import { writeAny, writeScope } from './conditions.js'
import { cannotFollow, type NamedRow } from './scope-sql.js'
import { SqlWriter, type AliasedModel } from './sql-writer.js'

const SYSTEM_COLUMNS = /\.(tableoid|ctid|[xc]m(in|ax))\b/g
const KEYS = 'keys_in_scope'
const ONE = aliased(raw(['1']), 'one')

export const nodeWriter = new SqlWriter<OperationNode>({
  splice: raw,
  column: (alias, { name }) => reference(tableNode(alias), name),
  value: (value) => valueNode(value),
  qualifier: (alias) => tableNode(alias),
  equal: (left, right) => binary(left, '=', right),
  select: (selected, model, alias, where) =>
    everyRow(selectFrom(aliased(modelNode(model), alias), [selected], where)),
})

/**
 * What a subquery may do in a MySQL write. It reads the written table only through a copy, and in
 * `on duplicate key update`, MySQL 5.7 does not let it see the row either.
 */
export type SubqueryLimit = 'copied' | 'uncorrelated'

interface Surroundings {
  readonly limit?: SubqueryLimit
  readonly isAlone?: boolean
  /** The row that an association starts from, by Sequelize's name for it. */
  readonly parent?: readonly [name: string, row: NamedRow<OperationNode>] | undefined
}

/** What a scope asks of the rows of a table in a Kysely query. */
export function writeScopeNodes(
  at: AliasedModel,
  scope: Scope,
  { limit, isAlone, parent }: Surroundings,
): OperationNode[] {
  const { model, alias } = at
  const { primaryKey, finderAlias } = tableOf(model)
  const isPastLimit = ({ link }: ScopeInclude): boolean =>
    limit === 'uncorrelated' || link.model.tableName === model.tableName
  const hasSql = hasOwnSql(model, scope)
  // MySQL's subquery in a `from` could not see the parent, so this is written as Sequelize's join has it.
  if (hasSql && parent && namesRow(at, scope, parent[0]))
    return writeScope(nodeWriter, at, scope, [parent])
  const needsOwnName = !isAlone && hasSql
  if (needsOwnName && primaryKey.length === 0)
    throw cannotFollow(
      model,
      "uses SQL of its own, with no primary key, which only Sequelize's own query can apply",
    )
  const goesByKey = needsOwnName || (limit && requiredIncludes(model, scope).some(isPastLimit))
  if (goesByKey && engineOf(model.sequelize!).grammar.renamesOuterRow) return testOwnRow(at, scope)
  if (!goesByKey || primaryKey.length === 0) return writeScope(nodeWriter, at, scope)
  // The scope's own SQL calls the table as Sequelize does, so it gets a table of that name.
  const keyOf = (name: string): OperationNode[] =>
    primaryKey.map((attribute) => nodeWriter.output.column(name, attribute))
  const where = nodeWriter.all(
    writeScope(nodeWriter, { ...at, alias: finderAlias, realName: undefined }, scope),
  )
  const keys = everyRow({
    ...selectFrom(aliased(modelNode(model), finderAlias), keyOf(finderAlias), where),
    // `distinct` keeps MySQL from merging the copy into the statement.
    frontModifiers: limit && [{ kind: 'SelectModifierNode', modifier: 'Distinct' }],
  })
  const own = keyOf(alias)
  if (limit) {
    const copy = selectFrom(aliased(keys, KEYS), keyOf(KEYS), nodeWriter.all([]))
    return [nodeWriter.sql`(${nodeWriter.join(own, ', ')}) in ${copy}`]
  }
  const isSame = nodeWriter.all(keyOf(KEYS).map((key, index) => binary(key, '=', own[index]!)))
  return [writeAny(nodeWriter, model, selectFrom(aliased(keys, KEYS), [ONE], isSame))]
}

/**
 * Gives the row itself the name that the scope's own SQL uses. After waiting for a lock, Postgres
 * tests the new version of this row, but a subquery on its table would still see the old one.
 */
function testOwnRow(at: AliasedModel, scope: Scope): OperationNode[] {
  const { finderAlias } = tableOf(at.model)
  const writer = new SqlWriter<OperationNode>({
    ...nodeWriter.output,
    column: (alias, { column }) => reference(tableNode(alias), column),
  })
  const where = writer.all(writeScope(writer, { ...at, alias: finderAlias }, scope))
  // A `*` leaves out the system columns, and a view has none.
  const text = descendantsOf(where)
    .map((node) => codeOf(node, engineOf(at.model.sequelize!).grammar))
    .join(' ')
  const columns = ['.*', ...new Set(text.match(SYSTEM_COLUMNS))].map((column) =>
    raw(['', column], [tableNode(at.alias)]),
  )
  const row = aliased(nodeWriter.sql`(select ${nodeWriter.join(columns, ', ')})`, finderAlias)
  // The plain parts are repeated outside, where an index can serve them.
  const parts = isPlainObject(scope.where) ? Object.entries(scope.where) : []
  const plain = Object.fromEntries(parts.filter(([key, value]) => !namesColumns({ [key]: value })))
  return [
    ...writeScope(nodeWriter, at, { where: plain }),
    writeAny(writer, at.model, selectFrom(row, [ONE], where)),
  ]
}

function namesRow(at: AliasedModel, scope: Scope, name: string): boolean {
  let isNamed = false
  const notice = (): OperationNode => {
    isNamed = true
    return ONE
  }
  writeScope(nodeWriter, at, { ...scope, include: undefined }, [[name, notice]])
  return isNamed
}

function hasOwnSql(model: AnyModel, scope: Scope): boolean {
  const scopes = [scope, ...requiredIncludes(model, scope).map((include) => include.scope)]
  return scopes.some(({ where }) => namesColumns(where))
}

/** At every depth. */
function requiredIncludes(model: AnyModel, scope: Scope): ScopeInclude[] {
  return includesOf(model, scope)
    .filter(({ isRequired }) => isRequired)
    .flatMap((include) => [include, ...requiredIncludes(include.link.model, include.scope)])
}

function everyRow(node: SelectQueryNode): SelectQueryNode {
  return withCompileOptions(node, { paranoid: false, scopes: false, hooks: false })
}
