import type {
  ColumnUpdateNode,
  DeleteQueryNode,
  MergeQueryNode,
  UpdateQueryNode,
  WhenNode,
} from 'kysely'
import { assignment, reference, whereWith } from '../../util/nodes.js'
import {
  declarationOf,
  isDeletion,
  matchOf,
  whenWith,
  type StatementNode,
} from '../../util/statements.js'
import { pendingValue } from '../values/encode.js'
import type { ModelUse } from '../view/model-use.js'
import { paranoidFor } from '../view/paranoid.js'
import { raiseVersion } from './rules/version.js'
import { targetModels } from './statement.js'
import type { WriteContext } from './write.js'

/** Turns a delete from a paranoid model into the update that `Model.destroy` makes. */
export function softDelete(node: StatementNode, context: WriteContext): StatementNode {
  if (context.options.force) return node
  if (node.kind === 'DeleteQueryNode') return softenDelete(node, context)
  return node.kind === 'MergeQueryNode' ? softenMerge(node, context) : node
}

function softenDelete(
  node: DeleteQueryNode,
  context: WriteContext,
): DeleteQueryNode | UpdateQueryNode {
  const uses = targetModels(node, context)
  const use = uses.find((one) => one?.table.deletedAt)
  if (!use) return node
  if (uses.length > 1) {
    throw new Error(
      `One statement cannot soft-delete from ${use.table.model.name} and delete from another ` +
        'table. Use a statement for each, or withOptions(db, { force: true }).',
    )
  }
  if (node.returning && context.grammar.lacksUpdateReturning) {
    throw new Error(
      'A soft delete is an update, which has no "returning" on this database. Select the rows ' +
        'first, in a transaction.',
    )
  }
  const { from, using, ...rest } = node
  const table = from.froms[0]!
  if (using && context.grammar.joinsBeforeSet && !declarationOf(table, node)) {
    throw new Error(`On MySQL, the table to delete from must be named in using() too.`)
  }
  return {
    ...rest,
    kind: 'UpdateQueryNode',
    table,
    from: using && { kind: 'FromNode', froms: using.tables },
    updates: markDeleted(use, context),
    // Also under `paranoid: false`: a row keeps the time at which it was first deleted.
    where: whereWith(node.where, [use.table.isAlive(use.qualifier)]),
  }
}

function softenMerge(node: MergeQueryNode, context: WriteContext): MergeQueryNode {
  const use = context.modelAt(node.into, 'written')
  if (!use?.table.deletedAt) return node
  const whens = node.whens?.map((when) => {
    if (!isDeletion(when.result)) return when
    const result: UpdateQueryNode = {
      kind: 'UpdateQueryNode',
      updates: markDeleted(use, context),
    }
    const seesDeleted = paranoidFor(use.table, context) === false
    return { ...(seesDeleted ? whenWith(when, use.table.isAlive(use.qualifier)) : when), result }
  })
  if (context.grammar.mergesWithOneUpdate) refuseSecondUpdate(whens ?? [], use)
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

function markDeleted({ table, qualifier }: ModelUse, context: WriteContext): ColumnUpdateNode[] {
  const deletedAt = table.deletedAt!
  const mark = assignment(
    reference(qualifier, deletedAt.name),
    pendingValue(deletedAt, context.now),
  )
  return [mark, ...raiseVersion(table, qualifier, context.options)]
}
