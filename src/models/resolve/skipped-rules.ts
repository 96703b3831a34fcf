import { without } from '../../dialect/index.js'
import { hasValidators, settersOf } from '../../sequelize/model-rules.js'
import { skippedHook } from '../catalog/hooks.js'
import type { ModelTable } from '../catalog/model-table.js'
import { enforcedScope } from '../scopes/enforced.js'
import type { Context } from './query-level.js'

/** For a model that is reached in a way that no rule can follow. `way` starts the error's sentence. */
export function refuseSkippedRules(
  way: string,
  table: ModelTable,
  isWrite: boolean,
  context: Context,
): void {
  const { model } = table
  const { scopes, accessors, validations, hooks } = context.options
  const refuse = (part: Parameters<typeof without>[0], skipped: string): never => {
    throw new Error(
      `${way} would skip ${skipped}. Use the query builder on the model itself, or ${without(part)}.`,
    )
  }
  const { where, include, attributes } = (scopes && enforcedScope(table, context)) || {}
  if (where ?? include ?? attributes) refuse('scopes', `the scope of ${model.name}`)
  if (accessors && isWrite && Object.keys(settersOf(model)).length > 0)
    refuse('accessors', `the setters of ${model.name}`)
  if (accessors && table.hasGetters) refuse('accessors', `the getters of ${model.name}`)
  if (validations && isWrite && hasValidators(model))
    refuse('validations', `the validations of ${model.name}`)
  const hook =
    hooks &&
    skippedHook(
      model,
      isWrite ? ['create', 'update', 'upsert', 'destroy', 'restore', 'find'] : ['find', 'count'],
    )
  if (hook) refuse('hooks', hook)
}
