// Cuts a statement into the parts that the rules know, and puts what they make of each back.

import {
  DeleteQueryNode,
  InsertQueryNode,
  SelectQueryNode,
  UpdateQueryNode,
  type ColumnUpdateNode,
  type OperationNode,
} from 'kysely'
import { nameOf, unwrap } from '../../util/nodes.js'
import {
  declarationOf,
  isDeletion,
  targetsOf,
  type StatementNode,
  type UpdateOrDelete,
} from '../../util/statements.js'
import { assertNoFindHooks } from '../catalog/hooks.js'
import { declaredKeys } from '../catalog/keys.js'
import type { ModelUse } from '../view/model-use.js'
import type { ModelView } from '../view/view.js'
import { insertOf, withPlannedRows } from './inserted-rows.js'
import { planDelete, planInsert, planUpdate } from './plan.js'
import { assignedName, type NewRow, type WriteContext } from './write.js'

/** Applies the rules of the models that a statement writes to. */
export function planWrite(node: StatementNode, context: WriteContext): StatementNode {
  if (SelectQueryNode.is(node)) return node
  if (UpdateQueryNode.is(node) || DeleteQueryNode.is(node)) {
    const uses = targetModels(node, context)
    return uses.reduce(
      (planned, use) => (use ? planChange(planned, use, context, uses.length > 1) : planned),
      node,
    )
  }
  const use = context.modelAt(node.into!, 'written')
  if (!use || use.view.traits.isPlanned) return node
  if (InsertQueryNode.is(node)) {
    const [insert, rows] = planRows(node, use.view, context)
    return planConflict(insert, rows, use, context)
  }
  const whens = node.whens?.map((when) => {
    const { result } = when
    if (!result) return when
    const planned = InsertQueryNode.is(result)
      ? planRows(result, use.view, context, 'merge')[0]
      : planChange(result, use, context)
    return { ...when, result: planned }
  })
  return { ...node, whens }
}

/** The model of each table that an update or a delete writes to. */
export function targetModels(
  node: UpdateOrDelete,
  { modelAt }: WriteContext,
): (ModelUse | undefined)[] {
  return targetsOf(node).map((target) => {
    const declaration = declarationOf(target, node)
    return declaration ? modelAt(declaration, 'read') : modelAt(target, 'written')
  })
}

/** For an update or a delete, also as the action of a merge. */
function planChange<T extends OperationNode>(
  node: T,
  { view, qualifier }: ModelUse,
  context: WriteContext,
  isOneOfSeveral = false,
): T {
  if (view.traits.isPlanned) return node
  if (isDeletion(node)) planDelete(view, context)
  if (!UpdateQueryNode.is(node) || !node.updates?.length) return node
  const isElsewhere = (one: ColumnUpdateNode): boolean =>
    nameOf(unwrap(one.column)) !== undefined && assignedName({ qualifier }, one) === undefined
  // MySQL's update can list a table that it only reads.
  if (isOneOfSeveral && node.updates.every(isElsewhere)) {
    assertNoFindHooks(view.table.model, ['find', 'found'], context.options)
    return node
  }
  const { assignments } = planUpdate(
    { view, qualifier, assignments: node.updates, isOneOfSeveral },
    context,
  )
  return { ...node, updates: assignments }
}

function planRows(
  node: InsertQueryNode,
  view: ModelView,
  context: WriteContext,
  source?: 'merge',
): [InsertQueryNode, readonly NewRow[]] {
  const given = insertOf(node, view, source)
  const planned = planInsert(given, context)
  return [withPlannedRows(node, given, planned, context.grammar), planned.rows]
}

function planConflict(
  node: InsertQueryNode,
  rows: readonly NewRow[],
  { view, qualifier }: ModelUse,
  context: WriteContext,
): InsertQueryNode {
  const name = node.onDuplicateKey ? 'onDuplicateKey' : 'onConflict'
  const clause = node[name]
  if (!clause?.updates?.length) return node
  const [onlyKey, ...otherKeys] = rows[0]?.setters ? declaredKeys(view.table) : []
  const unnamed = otherKeys.length === 0 ? onlyKey?.attributes.map((one) => one.name) : undefined
  const key = node.onConflict?.columns?.map(({ column }) => column.name) ?? unnamed ?? []
  const { assignments } = planUpdate(
    { view, qualifier, assignments: clause.updates, conflict: { rows, key } },
    context,
  )
  return { ...node, [name]: { ...clause, updates: assignments } }
}
