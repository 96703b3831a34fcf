import type { ModelView } from '../view/view.js'
import { defaults } from './rules/defaults.js'
import { refusingHooks } from './rules/hooks.js'
import { settersAndValidations } from './rules/setters.js'
import { sharedColumns } from './rules/shared-columns.js'
import { updatedAt } from './rules/updated-at.js'
import { version } from './rules/version.js'
import type { Insert, Update, WriteContext, WriteRule } from './write.js'

/** In the order in which they run. */
const RULES: readonly WriteRule[] = [
  refusingHooks,
  settersAndValidations,
  sharedColumns,
  defaults,
  updatedAt,
  version,
]

export function planInsert(insert: Insert, context: WriteContext): Insert {
  return RULES.reduce((planned, rule) => rule.insert?.(planned, context) ?? planned, insert)
}

export function planUpdate(update: Update, context: WriteContext): Update {
  return RULES.reduce((planned, rule) => rule.update?.(planned, context) ?? planned, update)
}

export function planDelete(view: ModelView, context: WriteContext): void {
  for (const rule of RULES) rule.delete?.(view, context)
}
