import { isDeepStrictEqual } from 'node:util'
import type { CompileOptions } from '../../../dialect/index.js'
import { assertNoWriteHooks, type Action } from '../../catalog/hooks.js'
import { givenValue, pendingIn } from '../../values/encode.js'
import { assignedName, type Insert, type Update, type WriteRule } from '../write.js'

/** A hook takes instances or a method's options, and a statement has neither. */
export const refusingHooks: WriteRule = {
  insert(insert, { options }) {
    assertNoWriteHooks(insert.view.table, actionsOfInsert(insert, options), options)
    return insert
  },
  update(update, { options }) {
    assertNoWriteHooks(update.view.table, actionsOfUpdate(update), options)
    return update
  },
  delete: ({ table }, { options }) => assertNoWriteHooks(table, ['destroy'], options),
}

export function actionsOfInsert(
  { rows, source, replaces }: Insert,
  { hooks }: CompileOptions,
): Action[] {
  // One row equals `Model.create`, which has no bulk hooks to run.
  if (hooks === 'run' && source === 'values' && rows.length === 1 && !replaces) return ['create']
  return replaces
    ? ['create', 'create many', 'upsert', 'update', 'destroy']
    : ['create', 'create many']
}

export function actionsOfUpdate(update: Update): Action[] {
  return [...(update.conflict ? (['upsert'] as const) : []), 'update', ...markingActions(update)]
}

/** An update that sets `deletedAt` also deletes or restores. */
function markingActions(update: Update): Action[] {
  const { deletedAt } = update.view.table
  const names = deletedAt ? [deletedAt.name, deletedAt.definition.field] : []
  const marking = update.assignments.find((one) => names.includes(assignedName(update, one)!))
  if (!marking) return []
  const given = pendingIn(marking.value) ?? givenValue(marking.value)
  const alive = deletedAt!.definition.defaultValue ?? null
  if (given && isDeepStrictEqual(given.value, alive)) return ['restore']
  return given && alive === null ? ['destroy'] : ['destroy', 'restore']
}
