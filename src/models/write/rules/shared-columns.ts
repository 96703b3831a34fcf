import { isDeepStrictEqual } from 'node:util'
import { ColumnNode, type OperationNode } from 'kysely'
import { columnNode, mapChildren } from '../../../util/nodes.js'
import type { Row } from '../../../util/objects.js'
import type { Attribute } from '../../catalog/attribute.js'
import type { ModelTable } from '../../catalog/model-table.js'
import { givenValue } from '../../values/encode.js'
import { cellOf } from '../cells.js'
import { assignedName, givenIn, type NewRow, type WriteRule } from '../write.js'

/**
 * An association adds `shopId` even to a model that declares `shop_id`, and both have one column. A
 * row that was read has both, and the database refuses a write that names a column twice. So each
 * column gets one name: that of its main attribute.
 */
export const sharedColumns: WriteRule = {
  insert(insert) {
    const {
      view: { table },
      names,
      source,
    } = insert
    const attributes = names.map((name) => table.writtenAttribute(name))
    const mains = names.map((name, index) =>
      attributes[index] ? table.mainOf(attributes[index]).name : name,
    )
    if (source === 'select' || mains.every((main, index) => main === names[index])) return insert
    const rows = insert.rows.map((row): NewRow => {
      const values: Row = {}
      const givers = new Map<string, Attribute>()
      names.forEach((name, index) => {
        const [value, attribute, main] = [givenIn(row, name), attributes[index]!, mains[index]!]
        const giver = givers.get(main)
        if (value === undefined) return
        if (giver) return assertAgree(table, giver, cellOf(values[main]), attribute, cellOf(value))
        givers.set(main, attribute)
        values[main] = value
      })
      return { ...row, values }
    })
    return { ...insert, names: [...new Set(mains)], rows }
  },

  update(update) {
    const { table } = update.view
    if (table.columns.length === table.stored.length) return update
    const attributes = update.assignments.map((one) =>
      table.writtenAttribute(assignedName(update, one) ?? ''),
    )
    const assignments = update.assignments.filter(({ value }, index) => {
      const attribute = attributes[index]
      const first = attributes.findIndex((one) => one?.column === attribute?.column)
      if (!attribute || attributes[first] === attribute) return true
      assertAgree(table, attributes[first]!, update.assignments[first]!.value, attribute, value)
      return false
    })
    return { ...update, assignments }
  },
}

function assertAgree(
  table: ModelTable,
  one: Attribute,
  value: OperationNode,
  other: Attribute,
  otherValue: OperationNode,
): void {
  if (isDeepStrictEqual(meaningOf(table, one, value), meaningOf(table, other, otherValue))) return
  throw new Error(
    `"${one.name}" and "${other.name}" of ${table.model.name} share the column ` +
      `"${one.column}", but are given different values. Leave one out, or make them equal.`,
  )
}

function meaningOf(table: ModelTable, attribute: Attribute, node: OperationNode): unknown {
  const given = givenValue(node)
  if (!given) return withMainNames(node, table)
  const encoded = attribute.encode(given.value, 'write')
  // The two attributes may differ in type, as an INTEGER and a BIGINT do.
  return typeof encoded === 'number' || typeof encoded === 'bigint' ? String(encoded) : encoded
}

/** Makes two expressions alike that differ only in which attribute of a column they name. */
function withMainNames(node: OperationNode, table: ModelTable): OperationNode {
  const attribute = ColumnNode.is(node) && table.attribute(node.column.name)
  if (attribute) return columnNode(table.mainOf(attribute).name)
  return mapChildren(node, (child) => withMainNames(child, table))
}
