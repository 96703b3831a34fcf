import { literal, Op, Utils, type Association, type IncludeOptions } from 'sequelize'
import { isPlainObject } from '../util/objects.js'
import { generatorOf, isOrmExpression, quoteName, type AnyModel } from './models.js'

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
  readonly _scope?: object | null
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

/** False for most models, and much cheaper than {@link scopeOf}. */
export function hasScope(model: AnyModel): boolean {
  return Object.keys(scoped(model)._scope ?? {}).length > 0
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

/** Sequelize's own SQL for a `where`, with the table called `alias`. */
export function whereText(model: AnyModel, where: object, alias: string): string {
  const mapped = Utils.mapWhereFieldNames({ [Op.and]: [where] }, model)
  // Unquoted, it would be taken for a part of a JSON column's name.
  const prefix = literal(quoteName(model, alias))
  return generatorOf(model.sequelize!).getWhereConditions(mapped, prefix, model)
}

/** Whether a `where` has SQL that may name a column by itself, with no table or with Sequelize's alias. */
export function namesColumns(where: unknown): boolean {
  return someIn(where, (key, value) => {
    if (key === Op.col || (typeof key === 'string' && key.startsWith('$'))) return true
    if (!(value instanceof Utils.Fn)) return isOrmExpression(value)
    const { args } = value as unknown as { args: unknown[] }
    return args.some((one) => isPlainObject(one) || namesColumns(one))
  })
}

/** The tables in the keys of a `where` such as `$team.name$`. */
export function joinsNamedIn(where: unknown): string[] {
  const names: string[] = []
  someIn(where, (key) => {
    const [, path] = (typeof key === 'string' && /^\$([^$]+)\.[^$]+\$/.exec(key)) || []
    if (path) names.push(path.replaceAll('.', '->'))
    return false
  })
  return names
}

type EntryTest = (key: PropertyKey | undefined, value: unknown) => boolean

function someIn(value: unknown, test: EntryTest, key?: PropertyKey): boolean {
  if (test(key, value)) return true
  if (!Array.isArray(value) && !isPlainObject(value)) return false
  return Reflect.ownKeys(value).some((inner) => someIn(Reflect.get(value, inner), test, inner))
}

/** The class that `Model.scope()` or `Model.schema()` made a variant of, or else the model itself. */
export function baseOf(model: AnyModel): AnyModel {
  return Object.hasOwn(model, 'associations')
    ? model
    : baseOf(Object.getPrototypeOf(model) as AnyModel)
}
