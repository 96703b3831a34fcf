import { isDeepStrictEqual } from 'node:util'
import type { InsertQueryNode, OperationNode, ValueNode, ValuesNode } from 'kysely'
import type { Attribute } from '../catalog/attribute.js'
import type { ModelTable } from '../catalog/model-table.js'
import { itemsOf } from '../nodes.js'
import { givenValue, pendingValue } from './values.js'

// An association adds `shopId` even to a model that declares `shop_id`, and both have one column.
// A row that was read has both, and the database refuses a column that is written twice.

/** Throws unless two attributes of one column are given the same encoded value or expression. */
export function assertAgree(
  one: Attribute,
  value: unknown,
  other: Attribute,
  otherValue: unknown,
): void {
  if (isDeepStrictEqual(comparable(value), comparable(otherValue))) return
  throw new Error(
    `"${one.name}" and "${other.name}" of ${one.definition.Model.name} share the column ` +
      `"${one.column}", but are given different values. Leave one out, or make them equal.`,
  )
}

/** The two attributes may differ in type, as an INTEGER and a BIGINT do. */
function comparable(value: unknown): unknown {
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value
}

/** What an assignment or a cell comes to, for {@link assertAgree}. */
export function writtenValue(attribute: Attribute, node: OperationNode): unknown {
  const given = givenValue(node)
  if (given) return attribute.encode(given.value, 'write')
  // As text, two references to the shared column are alike, whichever attribute they were made from.
  return node.kind === 'ValueNode' ? (node as ValueNode).value : JSON.stringify(node, withBigints)
}

function withBigints(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value
}

/** Leaves each column of an insert's rows once. */
export function withEachColumnOnce(node: InsertQueryNode, table: ModelTable): InsertQueryNode {
  if (table.columns.length === table.stored.length) return node
  if (!node.columns || node.values?.kind !== 'ValuesNode') return node
  const attributes = node.columns.map(({ column }) => table.writtenAttribute(column.name))
  const firstPlaces = attributes.map((attribute, place) =>
    attribute ? attributes.findIndex((other) => other?.column === attribute.column) : place,
  )
  const isKept = (_: unknown, place: number): boolean => firstPlaces[place] === place
  if (attributes.every(isKept)) return node

  const values = (node.values as ValuesNode).values.map((row) => {
    const cells = itemsOf(row)!
    const merged = [...cells]
    const givers: number[] = []
    cells.forEach((cell, place) => {
      const [attribute, first] = [attributes[place], firstPlaces[place]!]
      if (!attribute || cell.kind === 'DefaultInsertValueNode') return
      const giver = (givers[first] ??= place)
      if (giver !== place) {
        const earlier = attributes[giver]!
        assertAgree(
          earlier,
          writtenValue(earlier, cells[giver]!),
          attribute,
          writtenValue(attribute, cell),
        )
      } else if (place !== first) {
        const given = givenValue(cell)
        merged[first] = given ? pendingValue(attribute, given.value) : cell
      }
    })
    return { kind: 'ValueListNode' as const, values: merged.filter(isKept) }
  })
  const rows: ValuesNode = { kind: 'ValuesNode', values }
  return { ...node, columns: node.columns.filter(isKept), values: rows }
}
