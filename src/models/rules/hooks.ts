import type { ColumnUpdateNode, InsertQueryNode, OperationNode, ReferenceNode } from 'kysely'
import { codeOf } from '../../engines/raw-code.js'
import { calledName, descendantsOf, nameOf, unwrap } from '../../util/nodes.js'
import {
  declarationOf,
  isDeletion,
  othersOf,
  replacesRows,
  targetsOf,
  type StatementNode,
} from '../../util/statements.js'
import { assertNoHooks, skippedHook, type Action } from '../catalog/hooks.js'
import type { ModelTable } from '../catalog/model-table.js'
import type { ModelUse } from '../catalog/model-use.js'
import { givenValue } from '../values/encode.js'
import { relationOf, UNKNOWN } from '../values/relation.js'
import { targetModels, type RuleContext } from './rule.js'

/** A hook takes instances or a finder's options, and a statement has neither. */
export function refuseSkippedHooks(node: StatementNode, context: RuleContext): StatementNode {
  if (!context.options.hooks) return node
  for (const item of tablesRead(node)) {
    const model = context.modelAt(item, 'read')?.table.model
    if (!model) continue
    assertNoHooks(model, skippedHook(model, ['count']) && counts(context) ? ['count'] : ['find'])
  }
  const finder = node.kind === 'SelectQueryNode' && node.frontModifiers?.[0]?.rawModifier
  const { finderOf } = finder && !context.options.outer ? relationOf(finder) : UNKNOWN
  if (finderOf) assertNoHooks(finderOf, ['found'])
  if (node.kind === 'SelectQueryNode' || context.options.isWriteChecked) return node
  const uses =
    node.kind === 'InsertQueryNode' || node.kind === 'MergeQueryNode'
      ? [context.modelAt(node.into!, 'written')]
      : targetModels(node, context)
  for (const use of uses) {
    if (use)
      assertNoHooks(use.table.model, isWritten(node, use) ? actionsOf(node, use.table) : ['find'])
  }
  return node
}

/** MySQL's update can list a table that it only reads. */
function isWritten(node: StatementNode, { qualifier }: ModelUse): boolean {
  if (node.kind !== 'UpdateQueryNode' || targetsOf(node).length < 2) return true
  return (node.updates ?? []).some(({ column }) => {
    const { table = qualifier } = unwrap(column) as Partial<ReferenceNode>
    return nameOf(table) === nameOf(qualifier)
  })
}

function tablesRead(node: StatementNode): readonly OperationNode[] {
  if (node.kind === 'InsertQueryNode') return []
  if (node.kind === 'MergeQueryNode') return node.using ? [node.using.table] : []
  const joined = node.joins?.map(({ table }) => table) ?? []
  if (node.kind === 'SelectQueryNode') return [...(node.from?.froms ?? []), ...joined]
  const written = targetsOf(node).map((target) => declarationOf(target, node))
  return [...othersOf(node), ...joined].filter((item) => !written.includes(item))
}

function counts({ root, grammar }: RuleContext): boolean {
  return descendantsOf(root).some((one) =>
    /\bcount(_big)?\b/i.test(calledName(one) ?? codeOf(one, grammar)),
  )
}

function actionsOf(node: OperationNode, table: ModelTable): Action[] {
  const statement = node as StatementNode
  switch (statement.kind) {
    case 'InsertQueryNode':
      return insertActions(statement, table)
    case 'UpdateQueryNode':
      return updateActions(statement.updates ?? [], table)
    case 'MergeQueryNode':
      return (statement.whens ?? []).flatMap(({ result }) =>
        result ? actionsOf(result, table) : [],
      )
    default:
      return isDeletion(node) ? ['destroy'] : []
  }
}

function insertActions(node: InsertQueryNode, table: ModelTable): Action[] {
  if (replacesRows(node)) return ['create', 'upsert', 'update', 'destroy']
  const updates = node.onConflict?.updates ?? node.onDuplicateKey?.updates
  return updates ? ['create', 'upsert', ...updateActions(updates, table)] : ['create']
}

/** An update that sets `deletedAt` also deletes or restores. */
function updateActions(updates: readonly ColumnUpdateNode[], { deletedAt }: ModelTable): Action[] {
  const names = deletedAt ? [deletedAt.name, deletedAt.definition.field] : []
  const marking = updates.find(({ column }) => names.includes(nameOf(unwrap(column))!))
  if (!marking) return ['update']
  const given = givenValue(marking.value)
  if (!given || deletedAt!.definition.defaultValue) return ['update', 'destroy', 'restore']
  return ['update', given.value === null ? 'restore' : 'destroy']
}
