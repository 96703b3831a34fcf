import { fillDefaults } from './defaults.js'
import { hideRows } from './hide-rows.js'
import { refuseSkippedHooks } from './hooks.js'
import type { Rule } from './rule.js'
import { mergeSharedColumns } from './shared-columns.js'
import { softDelete } from './soft-delete.js'
import { touchUpdatedAt } from './updated-at.js'
import { passThroughModel } from './written-values.js'

/** In the order in which they run. */
export const RULES: readonly Rule[] = [
  refuseSkippedHooks,
  passThroughModel,
  mergeSharedColumns,
  fillDefaults,
  touchUpdatedAt,
  hideRows,
  // After `touchUpdatedAt`, so that a soft delete leaves `updatedAt` alone, as in `Model.destroy`.
  softDelete,
]
