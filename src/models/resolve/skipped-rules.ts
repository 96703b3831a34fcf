import { codeToSwitchOff } from '../../dialect/index.js'
import { hasValidators, settersOf } from '../../sequelize/model-rules.js'
import { skippedHook } from '../catalog/hooks.js'
import type { ModelView } from '../view/view.js'

/** For a model that is reached in a way that no rule can follow. `way` starts the error's sentence. */
export function refuseSkippedRules(way: string, view: ModelView, isWrite: boolean): void {
  const { table } = view
  const { model } = table
  const { accessors, validations, hooks } = view.context.options
  const refuse = (part: Parameters<typeof codeToSwitchOff>[0], skipped: string): never => {
    throw new Error(
      `${way} would skip ${skipped}. Use the query builder on the model itself, or ${codeToSwitchOff(part)}.`,
    )
  }
  if (view.isScoped) refuse('scopes', `the scope of ${model.name}`)
  if (accessors && isWrite && Object.keys(settersOf(model)).length > 0)
    refuse('accessors', `the setters of ${model.name}`)
  if (accessors && table.hasGetters) refuse('accessors', `the getters of ${model.name}`)
  if (validations && isWrite && hasValidators(model))
    refuse('validations', `the validations of ${model.name}`)
  const hook =
    hooks &&
    skippedHook(
      model,
      isWrite
        ? ['create', 'create many', 'update', 'upsert', 'destroy', 'restore', 'find', 'found']
        : ['find', 'found', 'count'],
      view.context.options,
    )
  if (hook) refuse('hooks', hook)
}
