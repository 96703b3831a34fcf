import type { ColumnNode, InsertQueryNode, OnConflictNode, ValuesNode } from 'kysely'
import { columnNode, type Mutable } from '../../util/nodes.js'
import type { ModelTable } from '../catalog/model-table.js'
import { encodeColumn, encodeRow } from '../values/encode.js'
import { relationOf, type Source } from '../values/relation.js'
import { resolveChildren, resolveExpression } from './expression.js'
import type { QueryLevel } from './query-level.js'
import { resolveStatement } from './statement.js'
import { addTarget } from './tables.js'
import { finishWrite, resolveAssignments, rowOf } from './write-clauses.js'
import { refuseWriteThroughCte } from './write-through.js'

export function resolveInsert(node: InsertQueryNode, outer: QueryLevel): InsertQueryNode {
  const level = outer.child()
  const into = addTarget(node.into!, level) as InsertQueryNode['into']
  const target = level.sources[0]!
  refuseWriteThroughCte(target, 'insert', level)
  let selected: readonly Source[] = []
  const query: Mutable<InsertQueryNode> = {
    ...resolveInsertedRows(node, target.table, outer, (sources) => (selected = sources)),
    into,
  }
  if (node.onConflict) query.onConflict = resolveOnConflict(node.onConflict, target, level)
  if (node.onDuplicateKey) {
    // MySQL also shows this clause the tables of an `insert … select`.
    const others = selected.map((source) => ({ ...source, isHidden: true }))
    const incoming = { ...rowOf(target, 'excluded'), isValuesFunction: true }
    const visible = outer.child([target, incoming, ...others])
    const updates = resolveAssignments(node.onDuplicateKey.updates, [target], visible)
    query.onDuplicateKey = { ...node.onDuplicateKey, updates }
  }
  return finishWrite(query, target, level)
}

/** The column list and the values or select, for an insert or for a merge's insert. */
export function resolveInsertedRows(
  node: InsertQueryNode,
  table: ModelTable | undefined,
  level: QueryLevel,
  onSources?: (sources: readonly Source[]) => void,
): InsertQueryNode {
  const expected = node.columns?.map(({ column }) => table?.writtenAttribute(column.name)) ?? []
  const columns = node.columns?.map((column, index) =>
    expected[index] ? columnNode(expected[index].column) : column,
  )
  if (node.values?.kind !== 'ValuesNode') {
    const onFirstBranch = (_: unknown, { sources }: QueryLevel): void => onSources?.(sources)
    const values = node.values && resolveStatement(node.values, level, { onFirstBranch })
    const selected = values && relationOf(values)
    // After a `*` of unknown width, only the columns before it have a known position.
    selected?.columns
      .slice(0, selected.knownPositions)
      .forEach((column, index) => encodeColumn(column, expected[index], 'write'))
    return { ...node, columns, values }
  }
  const rows = (node.values as ValuesNode).values.map((row) =>
    encodeRow(resolveChildren(row, level), (index) => expected[index], 'write'),
  )
  return { ...node, columns, values: { kind: 'ValuesNode', values: rows } as ValuesNode }
}

function resolveOnConflict(
  node: OnConflictNode,
  target: Source,
  level: QueryLevel,
): OnConflictNode {
  const index = level.parent!.child([target])
  index.isBare = true
  const update = level.parent!.child([target, rowOf(target, 'excluded')])
  const keyColumn = (column: ColumnNode): ColumnNode => {
    const attribute = target.table?.writtenAttribute(column.column.name)
    return attribute ? columnNode(attribute.column) : column
  }
  return {
    ...node,
    columns: node.columns?.map(keyColumn),
    indexExpression: node.indexExpression && resolveExpression(node.indexExpression, index),
    indexWhere: node.indexWhere && resolveExpression(node.indexWhere, index),
    updates: node.updates && resolveAssignments(node.updates, [target], update),
    updateWhere: node.updateWhere && resolveExpression(node.updateWhere, update),
  }
}
