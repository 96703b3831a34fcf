import { DataTypes, type Model } from 'sequelize'
import type { Row } from '../util/objects.js'
import {
  generatorOf,
  isModel,
  isOrmExpression,
  metadataOf,
  storedDefinitions,
  type AnyModel,
  type AttributeDefinition,
} from './models.js'

type Functions = Readonly<Record<string, (...given: never[]) => unknown>>

interface Prototype {
  /** Both also have the `getterMethods` and `setterMethods` of the model's options. */
  readonly _customGetters: Functions
  readonly _customSetters: Functions
  readonly validators: object
}

/** One that was added under a name is an object. */
type Hook = { readonly name: string; readonly fn: { readonly name: string } } | (() => unknown)

interface Hooked {
  readonly options: { readonly hooks?: Readonly<Record<string, readonly Hook[] | undefined>> }
}

interface TypeValidator {
  readonly typeValidation?: boolean
  validate(value: unknown, field: AttributeDefinition, options: object): void
}

const prototypeOf = (model: AnyModel): Prototype => model.prototype as unknown as Prototype
const typeValidatorOf = (model: AnyModel): TypeValidator =>
  generatorOf(model.sequelize!) as unknown as TypeValidator

export function hasGetter({ Model: model, fieldName }: AttributeDefinition): boolean {
  return Object.hasOwn(prototypeOf(model)._customGetters, fieldName)
}

/** True if a getter's source shows that it reaches nothing of its row but its own stored value. */
export function readsOnlyOwnValue({ Model: model, fieldName }: AttributeDefinition): boolean {
  const source = String(prototypeOf(model)._customGetters[fieldName])
  const own = ["'", '"', '`'].map((quote) => `this.getDataValue(${quote}${fieldName}${quote})`)
  return !/\b(this|super|native code)\b/.test(
    own.reduce((text, call) => text.replaceAll(call, ''), source),
  )
}

export function settersOf(model: AnyModel): Functions {
  return prototypeOf(model)._customSetters
}

export function virtualsOf(model: AnyModel): string[] {
  const stored = storedDefinitions(model).map(({ fieldName }) => fieldName)
  return Object.keys(metadataOf(model).rawAttributes!).filter((name) => !stored.includes(name))
}

/** Whether validating a row takes more than the two checks of {@link failsWithoutValidators}. */
export function hasValidators(model: AnyModel): boolean {
  const all = { ...prototypeOf(model).validators, ...model.options.validate }
  return Object.keys(all).length > 0 || Boolean(typeValidatorOf(model).typeValidation)
}

/** Sequelize refuses these of any model: a null where none is allowed, and an object as text. */
export function failsWithoutValidators(definition: AttributeDefinition, value: unknown): boolean {
  const { type, allowNull, autoIncrement } = definition
  if (value === null || value === undefined) return allowNull === false && !autoIncrement
  if (typeof value !== 'object' || Buffer.isBuffer(value)) return false
  return [DataTypes.STRING, DataTypes.TEXT, DataTypes.CITEXT].some((text) => type instanceof text)
}

/** Validates all but the skipped attributes, with their types too under `typeValidation`. */
export async function validateInstance(instance: Model, skip: string[]): Promise<void> {
  await instance.validate({ skip, hooks: false })
  const model = instance.constructor as AnyModel
  for (const definition of storedDefinitions(model)) {
    const name = definition.fieldName
    const value = (instance.dataValues as Row)[name]
    if (!skip.includes(name) && !isOrmExpression(value))
      typeValidatorOf(model).validate(value, definition, {})
  }
}

/** Describes a hook of this type that Sequelize would run for the model, unless its type or name is `ignored`. */
export function describeHook(
  model: AnyModel,
  type: string,
  ignored: readonly string[] = [],
): string | undefined {
  for (const owner of [model, model.sequelize] as unknown as Hooked[]) {
    const { hooks = {} } = owner.options
    if (!hooks[type]?.length || ignored.includes(type)) continue
    const codeOf = (hook: Hook): object => ('fn' in hook ? hook.fn : hook)
    // Sequelize files a save hook under create and update too.
    const saveHooks = ignored
      .flatMap((one) => (one.endsWith('Save') && hooks[one]) || [])
      .map(codeOf)
    const nameOf = (hook: Hook): string => hook.name.replace(/^bound /, '')
    const hook = hooks[type].find(
      (one) => !ignored.includes(nameOf(one)) && !saveHooks.includes(codeOf(one)),
    )
    if (!hook) continue
    const name = nameOf(hook) && nameOf(hook) !== type ? ` "${nameOf(hook)}"` : ''
    return `${owner === (model as unknown) ? '' : 'global '}${type} hook${name}`
  }
  return undefined
}

const isTypescriptBase = (model: AnyModel): boolean =>
  model.name === 'Model' && Object.hasOwn(model, 'initialize')

/** Whether the app has replaced a method, named as `save` or `static create`. `instance` shows class fields too. */
export function isReplaced(instance: Model, method: string): boolean {
  const model = instance.constructor as AnyModel
  const { Model: own } = model.sequelize!.constructor as unknown as { Model: AnyModel }
  let stock = model
  // sequelize-typescript's own `Model` wraps every static method.
  while (stock !== own && !isTypescriptBase(stock) && isModel(Object.getPrototypeOf(stock)))
    stock = Object.getPrototypeOf(stock) as AnyModel
  const name = method.replace('static ', '')
  const [one, other] = name === method ? [instance, stock.prototype] : [model, stock]
  return !model.getAttributes()[name] && Reflect.get(one, name) !== Reflect.get(other, name)
}

export function runHooks(model: AnyModel, type: string, ...given: unknown[]): Promise<void> {
  return (model as unknown as { runHooks(...all: unknown[]): Promise<void> }).runHooks(
    type,
    ...given,
  )
}

/** The models whose rows Sequelize destroys one by one, with their hooks, before one of this model. */
export function cascadesWithHooks(model: AnyModel): AnyModel[] {
  const models = new Set([model])
  for (const one of models) for (const child of destroyedWith(one)) models.add(child)
  return [...models].slice(1)
}

function destroyedWith(model: AnyModel): AnyModel[] {
  return Object.values(model.associations).flatMap((association) => {
    const { options } = association as { options?: { onDelete?: string; useHooks?: boolean } }
    return options?.useHooks && options.onDelete?.toLowerCase() === 'cascade'
      ? association.target
      : []
  })
}
