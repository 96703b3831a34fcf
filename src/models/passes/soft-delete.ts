import type {
  ColumnUpdateNode,
  DeleteQueryNode,
  MergeQueryNode,
  RawNode,
  UpdateQueryNode,
  WhenNode,
} from 'kysely'
import { assignment, reference, whereWith } from '../nodes.js'
import { matchOf } from '../resolve/merge.js'
import type { Scope } from '../resolve/scope.js'
import type { StatementNode } from '../resolve/statement.js'
import { modelAt, type ModelUse } from '../resolve/tables.js'
import { declarationOf, targetModels } from '../resolve/write-targets.js'
import { alsoAlive, isAlive } from './hide-deleted.js'
import { pendingValue } from './values.js'

/** Turns a delete from a paranoid model into the update that `Model.destroy` makes. */
export function softDelete(node: StatementNode, scope: Scope): StatementNode {
  if (scope.context.options.force) return node
  if (node.kind === 'DeleteQueryNode') return softenDelete(node, scope)
  return node.kind === 'MergeQueryNode' ? softenMerge(node, scope) : node
}

function softenDelete(node: DeleteQueryNode, scope: Scope): DeleteQueryNode | UpdateQueryNode {
  const uses = targetModels(node, scope)
  const use = uses.find((one) => one?.table.deletedAt)
  if (!use) return node
  if (uses.length > 1) {
    throw new Error(
      `One statement cannot soft-delete from ${use.table.model.name} and delete from another ` +
        'table. Use a statement for each, or withOptions(db, { force: true }).',
    )
  }
  if (node.returning && scope.context.grammar.lacksUpdateReturning) {
    throw new Error(
      'A soft delete is an update, which has no "returning" on this database. Select the rows ' +
        'first, in a transaction.',
    )
  }
  const { from, using, ...rest } = node
  const table = from.froms[0]!
  if (using && scope.context.grammar.joinsBeforeSet && !declarationOf(table, node)) {
    throw new Error(`On MySQL, the table to delete from must be named in using() too.`)
  }
  return {
    ...rest,
    kind: 'UpdateQueryNode',
    table,
    from: using && { kind: 'FromNode', froms: using.tables },
    updates: [markDeleted(use, scope)],
    // Also under `paranoid: false`: a row keeps the time at which it was first deleted.
    where: whereWith(node.where, [isAlive(use)]),
  }
}

function softenMerge(node: MergeQueryNode, scope: Scope): MergeQueryNode {
  const use = modelAt(node.into, scope, 'written')
  if (!use?.table.deletedAt) return node
  const whens = node.whens?.map((when) => {
    if ((when.result as Partial<RawNode> | undefined)?.sqlFragments?.[0] !== 'delete') return when
    const result: UpdateQueryNode = { kind: 'UpdateQueryNode', updates: [markDeleted(use, scope)] }
    const seesDeleted = scope.context.options.paranoid === false
    return {
      ...when,
      condition: seesDeleted ? alsoAlive(when.condition, use) : when.condition,
      result,
    }
  })
  if (scope.context.grammar.mergesWithOneUpdate) refuseSecondUpdate(whens ?? [], use)
  return { ...node, whens }
}

function refuseSecondUpdate(whens: readonly WhenNode[], { table }: ModelUse): void {
  const updates = whens.filter(({ result }) => result?.kind === 'UpdateQueryNode')
  if (new Set(updates.map((when) => matchOf(when).not)).size === updates.length) return
  throw new Error(
    `Deleting from ${table.model.name} is an update, and SQL Server takes only one update for the ` +
      'same kind of match. Use a merge for each, in a transaction.',
  )
}

function markDeleted({ table, qualifier }: ModelUse, scope: Scope): ColumnUpdateNode {
  const deletedAt = table.deletedAt!
  return assignment(
    reference(qualifier, deletedAt.name),
    pendingValue(deletedAt, scope.context.now),
  )
}
