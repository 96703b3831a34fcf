import type { Model } from 'sequelize'
import { codeToSwitchOff, type CompileOptions } from '../../dialect/index.js'
import { cascadesWithHooks, describeHook, isReplaced } from '../../sequelize/model-rules.js'
import type { AnyModel } from '../../sequelize/models.js'
import type { ModelTable } from './model-table.js'
import { warnOnce } from './warnings.js'

const VALIDATE = ['beforeValidate', 'afterValidate', 'validationFailed']
const SAVE = ['beforeSave', 'afterSave']

const around = (verb: string): string[] => [`before${verb}`, `after${verb}`]

const HOOKS = {
  find: ['beforeFind', 'beforeFindAfterExpandIncludeAll', 'beforeFindAfterOptions'],
  found: ['afterFind'],
  count: ['beforeCount'],
  create: [...SAVE, ...around('Create'), ...VALIDATE],
  'create many': around('BulkCreate'),
  update: [...SAVE, ...around('Update'), ...around('BulkUpdate'), ...VALIDATE],
  upsert: around('Upsert'),
  destroy: [...around('Destroy'), ...around('BulkDestroy')],
  restore: [...around('Restore'), ...around('BulkRestore')],
} as const

export type Action = keyof typeof HOOKS

/** The methods that a loop over instances would call. A soft delete and a restore both save. */
const METHODS: Partial<Record<Action, readonly string[]>> = {
  create: ['static create', 'save'],
  update: ['update', 'save'],
  destroy: ['destroy'],
  restore: ['restore', 'save'],
}

type Options = Pick<CompileOptions, 'hooks' | 'ignoreHooks' | 'force'>

const sampleOf = ({ model }: ModelTable): Model =>
  model.build({}, { isNewRecord: false, raw: true })

export function hasReplaced(table: ModelTable, method: string): boolean {
  return isReplaced(table.cached(sampleOf), method)
}

/** Describes the first hook that Sequelize would run for one of these actions. */
export function skippedHook(
  model: AnyModel,
  actions: readonly Action[],
  { ignoreHooks }: Options,
): string | undefined {
  for (const action of actions) {
    for (const one of action === 'destroy' ? [model, ...cascadesWithHooks(model)] : [model]) {
      for (const type of HOOKS[action]) {
        const hook = describeHook(one, type, ignoreHooks)
        if (hook) return `the ${hook} of ${one.name}`
      }
    }
  }
  return undefined
}

/** Describes what else the model's own methods would do, and one statement would not. */
function skippedCode(
  table: ModelTable,
  actions: readonly Action[],
  { force }: Options,
): string | undefined {
  const { model, deletedAt } = table
  const isSoft = actions.includes('destroy') && deletedAt && !force
  const methods = [
    ...actions.flatMap((action) => METHODS[action] ?? []),
    ...(isSoft ? ['save'] : []),
  ]
  const method = methods.find((one) => hasReplaced(table, one))
  if (method) return `the app's own ${method}() of ${model.name}`
  const [child] = actions.includes('destroy') && !isSoft ? cascadesWithHooks(model) : []
  return child && `the cascade from ${model.name} to ${child.name}`
}

/** Under `hooks: 'run'`, whether these actions have to go through the model's own methods. */
export function needsOwnMethods(
  table: ModelTable,
  actions: readonly Action[],
  options: Options,
): boolean {
  if (options.hooks !== 'run') return false
  return !!(skippedHook(table.model, actions, options) ?? skippedCode(table, actions, options))
}

export function assertNoFindHooks(
  model: AnyModel,
  actions: readonly Action[],
  options: Options,
): void {
  const hook = options.hooks && skippedHook(model, actions, options)
  if (hook)
    throw skipError(hook, `Use the model's own method, or list the hook in "enforce.ignoreHooks"`)
}

/** For a write that is to be one statement. */
export function assertNoWriteHooks(
  table: ModelTable,
  actions: readonly Action[],
  options: Options,
): void {
  if (!options.hooks) return
  const { model } = table
  const hook = skippedHook(model, actions, options)
  if (options.hooks === 'run') {
    const skipped = hook ?? skippedCode(table, actions, options)
    if (skipped)
      throw skipError(
        skipped,
        'That runs only for upsert(), and for an outermost insert of values, update or delete of one table, with no conflict clause. Use one of those',
      )
  } else if (hook) {
    throw skipError(hook, `Run it with enforce: { hooks: 'run' }, or use the model's own method`)
  }
  warnOfReplaced(table, actions, options)
}

/** Under `'run'`, only a static `update`, `destroy` or `restore` is left out. */
export function warnOfReplaced(
  table: ModelTable,
  actions: readonly Action[],
  { hooks }: Options,
): void {
  const statics = actions.flatMap((action) => (action === 'create' ? [] : `static ${action}`))
  const others = hooks === 'run' ? [] : actions.flatMap((action) => METHODS[action] ?? [])
  const method = [...others, ...statics].find((one) => hasReplaced(table, one))
  if (!method) return
  const advice = statics.includes(method)
    ? 'Call it yourself where it matters.'
    : `Pass "enforce: { hooks: 'run' }" to call it.`
  warnOnce(
    table.model.sequelize!,
    'SKIPPED_METHOD',
    `A Kysely query writes ${table.model.name} without calling the app's own ${method}().`,
    advice,
  )
}

function skipError(skipped: string, advice: string): Error {
  return new Error(
    `This statement would skip ${skipped}. ${advice}. To accept it, use ${codeToSwitchOff('hooks')}.`,
  )
}
