import type { ColumnUpdateNode, UpdateQueryNode } from 'kysely'
import { assignment, nameOf, reference } from '../../util/nodes.js'
import type { StatementNode } from '../../util/statements.js'
import { assignedIn, type ModelUse } from '../catalog/model-use.js'
import { pendingValue } from '../values/encode.js'
import { targetModels, type RuleContext } from './rule.js'

/** Sets `updatedAt` in updates, conflict updates and merges, unless the query sets it itself. */
export function touchUpdatedAt(node: StatementNode, context: RuleContext): StatementNode {
  if (node.kind === 'SelectQueryNode' || node.kind === 'DeleteQueryNode') return node
  if (context.options.silent) return node
  const uses =
    node.kind === 'UpdateQueryNode'
      ? targetModels(node, context)
      : [context.modelAt(node.into!, 'written')]
  const touch = <T extends { readonly updates?: readonly ColumnUpdateNode[] }>(clause: T): T =>
    clause.updates?.length
      ? { ...clause, updates: touched(clause.updates, uses, context.now) }
      : clause

  switch (node.kind) {
    case 'UpdateQueryNode':
      return touch(node)
    case 'InsertQueryNode':
      return {
        ...node,
        onConflict: node.onConflict && touch(node.onConflict),
        onDuplicateKey: node.onDuplicateKey && touch(node.onDuplicateKey),
      }
    case 'MergeQueryNode':
      return {
        ...node,
        whens: node.whens?.map((when) => ({
          ...when,
          result: when.result && touch(when.result as UpdateQueryNode),
        })),
      }
  }
}

function touched(
  updates: readonly ColumnUpdateNode[],
  uses: readonly (ModelUse | undefined)[],
  now: Date,
): ColumnUpdateNode[] {
  const targets = uses.flatMap((use) => (use ? [{ ...use, name: nameOf(use.qualifier) }] : []))
  const assigned = updates.map(({ column }) => assignedIn(column, targets))
  const added = targets.flatMap((target) => {
    const { table, qualifier } = target
    const own = assigned.filter((one) => one?.target === target)
    const isChanged = uses.length === 1 || own.length > 0
    const { updatedAt } = table
    if (!updatedAt || !isChanged || own.some((one) => one!.attribute.column === updatedAt.column))
      return []
    const value = pendingValue(updatedAt, table.defaultOf(updatedAt, now))
    return [assignment(reference(qualifier, updatedAt.name), value)]
  })
  return [...updates, ...added]
}
