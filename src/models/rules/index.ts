import { fillDefaults } from './defaults.js'
import { hideDeleted } from './hide-deleted.js'
import type { Rule } from './rule.js'
import { mergeSharedColumns } from './shared-columns.js'
import { softDelete } from './soft-delete.js'
import { touchUpdatedAt } from './updated-at.js'

/** In the order in which they run. */
export const RULES: readonly Rule[] = [
  mergeSharedColumns,
  fillDefaults,
  touchUpdatedAt,
  hideDeleted,
  // After `touchUpdatedAt`, so that a soft delete leaves `updatedAt` alone, as in `Model.destroy`.
  softDelete,
]
