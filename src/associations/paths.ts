import { isSameModel, tableOf, type AssociationUse } from '../models/index.js'
import { haveSameTable, isModel, sequelizeOf, type AnyModel } from '../sequelize/models.js'
import { baseOf } from '../sequelize/scopes.js'
import { assertOptionNames, kindOf, quoteAll } from '../util/objects.js'

type Models = Readonly<Record<string, unknown>>

/** An association, with the names that its tables have in queries. */
export interface NamedUse {
  readonly use: AssociationUse
  readonly target: string
  /** Undefined if there is no junction, or if it is not among the models. */
  readonly junction: string | undefined
}

export function readPath(
  models: Models,
  path: unknown,
  options: unknown,
  caller: string,
): NamedUse {
  if (typeof path !== 'string') {
    throw new TypeError(`${caller}() needs a path such as 'person.pets', not ${kindOf(path)}.`)
  }
  assertOptionNames(options, ['from'], caller)
  const { from } = options as { from?: string }
  const isKey = (key: string): boolean => Object.hasOwn(models, key) && isModel(models[key])
  // A key can have a dot in it, after a schema.
  const parentKey = path.slice(0, Math.max(path.lastIndexOf('.'), 0))
  if (!isKey(parentKey)) {
    throw new Error(
      `"${path}" is not a model's key, a dot and one association. The models are ` +
        `${quoteAll(Object.keys(models).filter(isKey))}.`,
    )
  }
  const parent = models[parentKey] as AnyModel
  sequelizeOf(parent, `The model "${parentKey}"`)
  const name = path.slice(parentKey.length + 1)
  const link = tableOf(parent).link(name)
  if (!link) {
    const known = quoteAll(Object.keys(parent.associations)) || 'none'
    throw new Error(`The model "${parentKey}" has no association "${name}". It has ${known}.`)
  }
  const target = keyOfModel(models, link.model)
  if (target === undefined) {
    throw new Error(
      `"${path}" leads to the model ${link.model.name}, which needs a key of its own among the ` +
        `models of createKysely() and associationsOf().`,
    )
  }
  const junction = link.through && keyOfModel(models, link.through.model)
  const { source } = link.association
  if (link.through && junction === undefined && !haveSameTable(parent, source)) {
    throw new Error(
      `"${parentKey}" is in another schema than the junction of "${path}". Add the model ` +
        `${link.through.model.name} to the models, with the schema that it should have.`,
    )
  }
  return { use: { path, parentKey, parent, link, from, models }, target, junction }
}

/** The key of the model itself, or else of the class that it is a variant of, or of its only variant. */
export function keyOfModel(models: Models, model: AnyModel): string | undefined {
  const keys = Object.keys(models)
  const exact = keys.find((key) => models[key] === model)
  if (exact !== undefined) return exact
  const alike = keys.filter((key) => isModel(models[key]) && isSameModel(models[key], model))
  const base = alike.find((key) => models[key] === baseOf(model))
  return base ?? (alike.length === 1 ? alike[0] : undefined)
}
