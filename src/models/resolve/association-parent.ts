import type { OperationNode } from 'kysely'
import { nameOf, reference } from '../../util/nodes.js'
import { quoteAll } from '../../util/objects.js'
import { isSameModel, type AssociationUse } from '../catalog/association-use.js'
import type { Attribute } from '../catalog/attribute.js'
import { attributeOfColumn } from '../catalog/keys.js'
import { tableOf } from '../catalog/model-table.js'
import type { Source } from '../values/relation.js'
import type { QueryLevel } from './query-level.js'
import { finderSource, qualifierOf } from './references.js'

/** The row that an association starts from. */
export interface Parent {
  readonly source: Source
  readonly attribute: Attribute
  /** That attribute, as the SQL has to write it. */
  readonly node: OperationNode
}

interface Wanted {
  /** A join's own table, which is not the parent. */
  readonly own?: Source | undefined
  /** A column that the association's scope names. By default, its key is wanted. */
  readonly column?: string | undefined
}

/** Finds the nearest source of the association's model. */
export function bindParent(
  use: AssociationUse,
  level: QueryLevel,
  { own, column }: Wanted = {},
): Parent {
  const parent = bindKey(use, level, own)
  if (column === undefined) return parent
  const { source } = parent
  const attribute = attributeOfColumn(tableOf(use.parent), column)
  const [name] = attribute ? columnsIn(source, use, attribute) : []
  if (attribute && name)
    return { source, attribute, node: reference(qualifierOf(source, level), name) }
  throw new Error(
    `The scope of "${use.path}" reads "${column}" of the parent. That has to be an attribute of ` +
      `${use.parent.name}, and a subquery in its place has to select it.`,
  )
}

function bindKey(use: AssociationUse, level: QueryLevel, own: Source | undefined): Parent {
  const { path, parentKey, link, from } = use
  const attribute = tableOf(use.parent).attribute((link.through ?? link).previousKey)!
  const parentsIn = (source: Source | undefined): Parent[] =>
    source && source !== own && (from === undefined ? !source.isHidden : source.name === from)
      ? columnsIn(source, use, attribute).map((column) => ({
          source,
          attribute,
          node: reference(qualifierOf(source, level), column),
        }))
      : []
  let found: Parent[] = []
  for (let one: QueryLevel | undefined = level; one && found.length === 0; one = one.parent)
    found = one.sources.flatMap(parentsIn)
  if (found.length === 0 && level.context.options.outer)
    found = parentsIn(finderSource(parentKey, level))

  const names = new Set(found.map(({ source }) => source.name!))
  if (names.size > 1) {
    throw new Error(
      `"${path}" could start from ${quoteAll(names)}. Choose one with { from: '${[...names][0]}' } ` +
        'as the last argument.',
    )
  }
  const [parent] = found
  if (!parent || found.length > 1) {
    throw new Error(
      `"${path}" needs the model "${parentKey}" ${from === undefined ? 'in' : `as "${from}" in`} ` +
        `the query, or a subquery that selects its "${attribute.name}" once.`,
    )
  }
  const written = nameOf(parent.source.qualifier!)!
  const nearest = level.sourceWritten(written)
  if (!nearest || nearest === parent.source) return parent
  throw new Error(`"${written}" hides the row that "${path}" starts from. Give it another alias.`)
}

/** A subquery or a CTE stands for the model if it passes the attribute on. */
function columnsIn({ table, relation }: Source, use: AssociationUse, wanted: Attribute): string[] {
  if (table) return isSameModel(table.model, use.parent) ? [wanted.column] : []
  return relation.columns.flatMap(({ name, attribute, isComputed, isOfSeveral }) =>
    name && attribute?.definition === wanted.definition && !isComputed && !isOfSeveral ? name : [],
  )
}
