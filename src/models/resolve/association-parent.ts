import type { OperationNode } from 'kysely'
import { nameOf, reference } from '../../util/nodes.js'
import { quoteAll } from '../../util/objects.js'
import { isSameModel, type AssociationUse } from '../catalog/association-use.js'
import type { Attribute } from '../catalog/attribute.js'
import { tableOf } from '../catalog/model-table.js'
import type { Source } from '../values/relation.js'
import type { QueryLevel } from './query-level.js'
import { finderSource, qualifierOf } from './references.js'

/** The row that an association starts from. */
export interface Parent {
  readonly source: Source
  readonly attribute: Attribute
  /** Its key, as the SQL has to write it. */
  readonly key: OperationNode
}

/** Finds the nearest source of the association's model. `own` is a join's table, which is not one. */
export function bindParent(use: AssociationUse, level: QueryLevel, own?: Source): Parent {
  const { path, parentKey, link, from } = use
  const attribute = tableOf(use.parent).attribute((link.through ?? link).previousKey)!
  const parentsIn = (source: Source | undefined): Parent[] =>
    source && source !== own && (from === undefined ? !source.isHidden : source.name === from)
      ? keyColumnsIn(source, use, attribute).map((column) => ({
          source,
          attribute,
          key: reference(qualifierOf(source, level), column),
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

/** A subquery or a CTE stands for the model if it passes the key on. */
function keyColumnsIn({ table, relation }: Source, use: AssociationUse, key: Attribute): string[] {
  if (table) return isSameModel(table.model, use.parent) ? [key.column] : []
  return relation.columns.flatMap(({ name, attribute, isComputed, isOfSeveral }) =>
    name && attribute?.definition === key.definition && !isComputed && !isOfSeveral ? name : [],
  )
}
