import type { OperationNode, ReferenceNode, TableNode } from 'kysely'
import { aliased, columnNode, joined, nameOf, raw, reference, tableNode } from '../../util/nodes.js'
import { refuseGettersAmong } from '../values/getters.js'
import {
  describeReference,
  seenThrough,
  UNKNOWN,
  type Column,
  type Source,
} from '../values/relation.js'
import { ModelView } from '../view/view.js'
import { bindIn, type Binding, type QueryLevel } from './query-level.js'

export function resolveReference(node: ReferenceNode, level: QueryLevel): OperationNode {
  const name = nameOf(node)
  if (!node.table) {
    const binding = name === undefined ? undefined : level.bind(name)
    return binding ? boundReference(binding, level, needsQualifier(binding, level)) : node
  }
  const source = sourceNamed(node.table, level)
  if (!source) return node
  const binding = name === undefined ? undefined : bindIn(source, name)
  if (binding) return boundReference(binding, level, true)
  if (!source.table) return node
  if (name !== undefined) {
    source.table.refuseVirtual(name)
    level.refuseSkippedGetter(source, name)
  }
  return { ...node, table: qualifierOf(source, level) } as ReferenceNode
}

function boundReference(binding: Binding, level: QueryLevel, isQualified: boolean): OperationNode {
  const { source, column, sqlName } = binding
  if (source.isValuesFunction && !level.sources.includes(source)) {
    throw new Error(
      `MySQL cannot read "excluded.${column.name}" inside a subquery. Look the value up first.`,
    )
  }
  const node = source.isValuesFunction
    ? raw(['values(', ')'], [columnNode(sqlName)])
    : reference(isQualified ? qualifierOf(source, level) : undefined, sqlName)
  return describeReference(node, column)
}

/** A bare column could be taken for another table's, or for an output alias. */
function needsQualifier({ source, column, sqlName }: Binding, level: QueryLevel): boolean {
  // Raw SQL with one model may have given it an alias, which the table's name would not match.
  if (level.isRaw && level.sources.length === 2 && level.sources[0] === source) return false
  const isRenamed = column.name !== sqlName
  // A table without a model may have the name too, and then the database should object.
  if (!isRenamed && level.hasOpenSource) return false
  return level.sourceCount > 1 || (isRenamed && level.output !== undefined)
}

export function sourceNamed(table: TableNode, level: QueryLevel): Source | undefined {
  const { identifier, schema } = table.table
  const { options } = level.context
  const source = level.source(identifier.name)
  if (!schema) return source ?? (options.outer && finderSource(identifier.name, level))
  const isSame = schema.name === (source?.view ? source.view.name.schema : options.schema)
  return level.source(`${schema.name}.${identifier.name}`) ?? (isSame ? source : undefined)
}

/** In `toLiteral`, a model that the expression does not select from is the table of Sequelize's query. */
export function finderSource(key: string, level: QueryLevel, alias?: string): Source | undefined {
  const table = level.context.catalog.find(key)
  if (!table) return undefined
  const view = new ModelView(table, level.context)
  return {
    name: key,
    qualifier: tableNode(alias ?? table.finderAlias),
    table,
    view,
    relation: UNKNOWN,
  }
}

export function qualifierOf(source: Source, level: QueryLevel): TableNode | undefined {
  if (level.isBare && level.sources.includes(source)) return undefined
  const written = source.qualifier?.table.identifier.name
  if (written === undefined || written === source.name) return source.qualifier
  const nearest = level.sourceWritten(written)
  if (!nearest || nearest === source) return source.qualifier
  throw new Error(
    `"${source.name}" is called "${written}" in the SQL, and "${nearest.name}" hides that name ` +
      `here. Give "${nearest.name}" another alias.`,
  )
}

/** Kysely reads the argument of `jsonAgg('book.pageCount')` as a table in the schema `book`. */
export function resolveTableArgument(node: TableNode, level: QueryLevel): OperationNode {
  if (sourceNamed(node, level)) return resolveWholeRow(node, level)
  const { schema, identifier } = node.table
  const column = reference(schema && tableNode(schema.name), identifier.name)
  const resolved = resolveReference(column, level)
  return resolved === column ? node : resolved
}

/** A table as a value, as in `jsonAgg('pet')`: its keys must be the attributes, not the columns. */
export function resolveWholeRow(node: TableNode, level: QueryLevel): OperationNode {
  const source = sourceNamed(node, level)
  if (!source) return node
  const { table, relation } = source
  const all: readonly Column[] = table
    ? table.stored.map((attribute) => seenThrough(source, { name: attribute.name, attribute }))
    : relation.columns
  const visible = source.view?.attributes
  const shown = all.filter((one) => (visible ? visible.includes(one.attribute!) : !one.isExcluded))
  if (level.context.options.accessors) refuseGettersAmong(shown)
  const sqlNameOf = ({ name, attribute }: Column): string => (table ? attribute!.column : name!)
  const isAsItIs =
    shown.length === all.length && all.every((one) => !table || one.name === sqlNameOf(one))
  if (isAsItIs && !table) return node
  const qualifier = qualifierOf(source, level) ?? source.qualifier!
  if (isAsItIs) return qualifier
  const columns = shown.map((one) => aliased(reference(qualifier, sqlNameOf(one)), one.name!))
  const row = tableNode('kysely_row')
  // The condition keeps the missing row of an outer join null.
  return raw(
    ['(select ', ' from (select ', ') as ', ' where not (', ' is null))'],
    [row, joined(columns, ', '), row, qualifier],
  )
}
