import { DataTypes, type Model } from 'sequelize'
import type { Row } from '../util/objects.js'
import {
  generatorOf,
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

type Hook = { readonly name?: string } | (() => unknown)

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

/** Describes a hook of this type that Sequelize would run for the model, if there is one. */
export function describeHook(model: AnyModel, type: string): string | undefined {
  const own = (model as unknown as Hooked).options.hooks?.[type]?.[0]
  const hook = own ?? (model.sequelize as unknown as Hooked).options.hooks?.[type]?.[0]
  if (!hook) return undefined
  const name = hook.name && hook.name !== type ? ` "${hook.name}"` : ''
  return `${own ? '' : 'global '}${type} hook${name}`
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
