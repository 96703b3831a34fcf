import type { OperationNode, ReferenceNode, TableNode } from 'kysely'
import { aliased, columnNode, joined, nameOf, raw, reference, tableNode } from '../nodes.js'
import { describeReference, UNKNOWN } from './relation.js'
import { bindIn, type Binding, type Scope, type Source } from './scope.js'

export function resolveReference(node: ReferenceNode, scope: Scope): OperationNode {
  const name = nameOf(node)
  if (!node.table) {
    const binding = name === undefined ? undefined : scope.bind(name)
    return binding ? boundReference(binding, scope, needsQualifier(binding, scope)) : node
  }
  const source = sourceNamed(node.table, scope)
  if (!source) return node
  const binding = name === undefined ? undefined : bindIn(source, name)
  if (binding) return boundReference(binding, scope, true)
  if (!source.table) return node
  if (name !== undefined) source.table.refuseVirtual(name)
  return { ...node, table: qualifierOf(source, scope) } as ReferenceNode
}

function boundReference(binding: Binding, scope: Scope, isQualified: boolean): OperationNode {
  const { source, column, sqlName } = binding
  if (source.isValuesFunction && !scope.sources.includes(source)) {
    throw new Error(
      `MySQL cannot read "excluded.${column.name}" inside a subquery. Look the value up first.`,
    )
  }
  const node = source.isValuesFunction
    ? raw(['values(', ')'], [columnNode(sqlName)])
    : reference(isQualified ? qualifierOf(source, scope) : undefined, sqlName)
  return describeReference(node, column)
}

/** A bare column could be taken for another table's, or for an output alias. */
function needsQualifier({ source, column, sqlName }: Binding, scope: Scope): boolean {
  // Raw text may give its only model an alias, or need the column bare.
  if (scope.isRaw && scope.sources.length === 2 && scope.sources[0] === source) return false
  const isRenamed = column.name !== sqlName
  // A table without a model may have the name too, and then the database should object.
  if (!isRenamed && scope.hasOpenSource) return false
  return scope.sourceCount > 1 || (isRenamed && scope.output !== undefined)
}

export function sourceNamed(table: TableNode, scope: Scope): Source | undefined {
  const { identifier, schema } = table.table
  const { options } = scope.context
  const source = scope.source(identifier.name)
  if (!schema) return source ?? (options.outer && finderSource(identifier.name, scope))
  const isSame = schema.name === (source?.table ? source.schema : options.schema)
  return scope.source(`${schema.name}.${identifier.name}`) ?? (isSame ? source : undefined)
}

/** Inside one of the ORM's queries, a model that the expression does not select is the finder's. */
export function finderSource(key: string, scope: Scope, alias?: string): Source | undefined {
  const table = scope.context.catalog.find(key)
  return (
    table && {
      name: key,
      qualifier: tableNode(alias ?? table.finderAlias),
      table,
      relation: UNKNOWN,
    }
  )
}

export function qualifierOf(source: Source, scope: Scope): TableNode | undefined {
  if (scope.isBare && scope.sources.includes(source)) return undefined
  const written = source.qualifier?.table.identifier.name
  if (written === undefined || written === source.name) return source.qualifier
  const nearest = scope.sourceWritten(written)
  if (!nearest || nearest === source) return source.qualifier
  throw new Error(
    `"${source.name}" is called "${written}" in the SQL, and "${nearest.name}" hides that name ` +
      `here. Give "${nearest.name}" another alias.`,
  )
}

/** Kysely reads the argument of `jsonAgg('book.pageCount')` as a table in the schema `book`. */
export function resolveTableArgument(node: TableNode, scope: Scope): OperationNode {
  if (sourceNamed(node, scope)) return resolveWholeRow(node, scope)
  const { schema, identifier } = node.table
  const column = reference(schema && tableNode(schema.name), identifier.name)
  const resolved = resolveReference(column, scope)
  return resolved === column ? node : resolved
}

/** A table as a value, as in `jsonAgg('pet')`: its keys must be the attributes, not the columns. */
export function resolveWholeRow(node: TableNode, scope: Scope): OperationNode {
  const source = sourceNamed(node, scope)
  if (!source?.table) return node
  const qualifier = qualifierOf(source, scope) ?? source.qualifier!
  const { stored } = source.table
  if (stored.every(({ name, column }) => name === column)) return qualifier
  const columns = stored.map(({ name, column }) => aliased(reference(qualifier, column), name))
  const row = tableNode('kysely_row')
  // The condition keeps the missing row of an outer join null.
  return raw(
    ['(select ', ' from (select ', ') as ', ' where not (', ' is null))'],
    [row, joined(columns, ', '), row, qualifier],
  )
}
