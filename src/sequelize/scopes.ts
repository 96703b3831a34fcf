import { literal, Op, Utils, type Association, type IncludeOptions } from 'sequelize'
import { generatorOf, quoteName, type AnyModel } from './models.js'

/** The find options that a model's scope and an include of that model add up to. */
export interface Scope extends Omit<IncludeOptions, 'include' | 'model'> {
  readonly model?: AnyModel
  readonly include?: readonly Scope[]
  readonly or?: boolean
  readonly group?: unknown
  readonly having?: unknown
}

interface ScopedModel {
  readonly scoped?: boolean
  _injectScope(options: object): void
  _expandAttributes(options: object): void
  _expandIncludeAll(options: object): void
  _getIncludedAssociation(target: AnyModel, alias?: string): Association
}

const scoped = (model: AnyModel): ScopedModel => model as unknown as ScopedModel

/** A scope may be replaced at any time, so this is read for each query. */
export function scopeOf(model: AnyModel, include: Scope = {}): Scope {
  const options = Utils.cloneDeep(include)
  scoped(model)._injectScope(options)
  scoped(model)._expandIncludeAll(options)
  return options
}

/** The association of an include, which may name only its model. */
export function associationOf(
  model: AnyModel,
  { association, model: target, as }: Scope,
): Association {
  return (
    (association as Association | undefined) ?? scoped(model)._getIncludedAssociation(target!, as)
  )
}

/** Whether a model came from `Model.scope()`. */
export function isScoped(model: AnyModel): boolean {
  return Boolean(scoped(model).scoped)
}

/** What a query under this scope selects: attribute names, and the scope's computed columns. */
export function selectionOf(model: AnyModel, { attributes }: Scope): unknown[] {
  const options = { attributes: attributes ?? {} }
  scoped(model)._expandAttributes(options)
  return options.attributes as unknown[]
}

/** The ORM's own SQL for a `where` on the model under this alias. Empty if it has no condition. */
export function whereText(model: AnyModel, alias: string, where: object): string {
  const mapped = Utils.mapWhereFieldNames({ [Op.and]: [where] }, model)
  return generatorOf(model.sequelize!).getWhereConditions(
    mapped,
    literal(quoteName(model, alias)),
    model,
  )
}
