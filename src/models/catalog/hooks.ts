import { codeToSwitchOff } from '../../dialect/index.js'
import { cascadesWithHooks, describeHook } from '../../sequelize/model-rules.js'
import type { AnyModel } from '../../sequelize/models.js'

const VALIDATE = ['beforeValidate', 'afterValidate', 'validationFailed']

/** Those of one row and of many. Sequelize files `beforeSave` and `afterSave` under create and update. */
const writeHooks = (verb: string): string[] =>
  ['before', 'after'].flatMap((when) => [`${when}${verb}`, `${when}Bulk${verb}`])

const HOOKS = {
  find: ['beforeFind', 'beforeFindAfterExpandIncludeAll', 'beforeFindAfterOptions'],
  found: ['afterFind'],
  count: ['beforeCount'],
  create: ['beforeSave', 'afterSave', ...writeHooks('Create'), ...VALIDATE],
  update: ['beforeSave', 'afterSave', ...writeHooks('Update'), ...VALIDATE],
  upsert: ['beforeUpsert', 'afterUpsert'],
  destroy: writeHooks('Destroy'),
  restore: writeHooks('Restore'),
} as const

export type Action = keyof typeof HOOKS

/** Describes the first hook that Sequelize would run for one of these actions. */
export function skippedHook(model: AnyModel, actions: readonly Action[]): string | undefined {
  for (const action of actions) {
    for (const one of action === 'destroy' ? [model, ...cascadesWithHooks(model)] : [model]) {
      for (const type of HOOKS[action]) {
        const hook = describeHook(one, type)
        if (hook) return `the ${hook} of ${one.name}`
      }
    }
  }
  return undefined
}

export function assertNoHooks(model: AnyModel, actions: readonly Action[]): void {
  const hook = skippedHook(model, actions)
  if (!hook) return
  throw new Error(
    `This statement would skip ${hook}. Use the model's own method, or accept that with ` +
      `${codeToSwitchOff('hooks')}.`,
  )
}
