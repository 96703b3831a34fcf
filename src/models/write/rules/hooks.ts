import { isDeepStrictEqual } from 'node:util'
import { assertNoHooks, type Action } from '../../catalog/hooks.js'
import { givenValue, pendingIn } from '../../values/encode.js'
import type { ModelView } from '../../view/view.js'
import { assignedName, type Update, type WriteContext, type WriteRule } from '../write.js'

/** A hook takes instances or a method's options, and a statement has neither. */
export const refusingHooks: WriteRule = {
  insert(insert, context) {
    refuse(
      insert.view,
      insert.replaces ? ['create', 'upsert', 'update', 'destroy'] : ['create'],
      context,
    )
    return insert
  },
  update(update, context) {
    if (update.conflict) refuse(update.view, ['upsert'], context)
    refuse(update.view, ['update', ...markingActions(update)], context)
    return update
  },
  delete: (view, context) => refuse(view, ['destroy'], context),
}

function refuse({ table }: ModelView, actions: readonly Action[], { options }: WriteContext): void {
  if (options.hooks) assertNoHooks(table.model, actions)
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
