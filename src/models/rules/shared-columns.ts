import type { InsertQueryNode, ValuesNode } from 'kysely'
import { itemsOf } from '../../util/nodes.js'
import type { StatementNode } from '../../util/statements.js'
import type { ModelTable } from '../catalog/model-table.js'
import { assertAgree, writtenValue } from '../values/agreement.js'
import { givenValue, pendingValue } from '../values/encode.js'
import { mapInserts, type RuleContext } from './rule.js'

/**
 * An association adds `shopId` even to a model that declares `shop_id`, and both have one column. A
 * row that was read has both, and the database refuses an insert that names a column twice.
 */
export function mergeSharedColumns(node: StatementNode, context: RuleContext): StatementNode {
  return mapInserts(node, context, withEachColumnOnce)
}

function withEachColumnOnce(node: InsertQueryNode, table: ModelTable): InsertQueryNode {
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
