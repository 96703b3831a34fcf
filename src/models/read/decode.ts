import { SelectQueryNode, type OperationNode } from 'kysely'
import { nameOf } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import type { Converter } from '../catalog/attribute.js'
import { columnOf, type Column, type Relation } from '../values/relation.js'

/** Decides once for a query which columns need converting, and how. */
export function rowDecoder(
  { columns }: Relation,
  converterOf: (column: Column) => Converter | undefined,
): ((rows: Row[]) => void) | undefined {
  const converters = new Map<string, Converter>()
  for (const column of columns) {
    if (column.name === undefined) continue
    if (column.clash) throw clashError(column)
    const convert = converterOf(column)
    // Of two columns with one name, the row keeps the last.
    if (convert) converters.set(column.name, convert)
    else converters.delete(column.name)
  }
  if (converters.size === 0) return undefined
  return (rows) => {
    for (const [name, convert] of converters) {
      if (!rows[0] || !(name in rows[0])) continue
      for (const row of rows) {
        const value = row[name]
        const converted = convert(value)
        if (converted !== value) row[name] = converted
      }
    }
  }
}

/**
 * A later `*` of a table without a model could overwrite a column that is about to be decoded.
 * Repeating such columns at the end makes the model's value the one that the row keeps.
 */
export function keepDecodedColumns<T extends OperationNode>(
  query: T,
  relation: Relation,
  runsGetters = false,
): T {
  if (!SelectQueryNode.is(query)) return query
  const { selections, setOperations } = query
  const { columns, isOpen } = relation
  if (!isOpen || !selections || setOperations) return query
  const lastStar = selections.findLastIndex(({ selection }) => nameOf(selection) === undefined)
  const exposed = selections.filter(({ selection }, index) => {
    const name = nameOf(selection)
    const { attribute } =
      columnOf(selection.kind === 'AliasNode' ? selection.node : selection) ?? {}
    const isLast = columns.findLast((column) => column.name === name)?.attribute === attribute
    return (
      index < lastStar &&
      isLast &&
      (attribute?.decoder() !== undefined || (runsGetters && attribute?.hasGetter))
    )
  })
  return { ...query, selections: [...selections, ...exposed] }
}

function clashError({ name, attribute, clash }: Column): Error {
  const [one, other] = [attribute!, clash!].map(
    ({ definition, type }) => `${definition.Model.name}.${definition.fieldName} (${type.name})`,
  )
  return new Error(
    `The union's column "${name}" mixes ${one} with ${other}, whose values are read differently. ` +
      'Give each a column of its own, or cast both to one type.',
  )
}
