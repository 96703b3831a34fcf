import { literal, Op } from 'sequelize'
import { isOrmExpression, metadataOf, type AnyModel } from '../sequelize/models.js'
import { selectionOf, type Scope } from '../sequelize/scopes.js'
import { isPlainObject } from '../util/objects.js'

/**
 * Keeps an include from changing which parents come back. Even a has-one can join two rows, so
 * the ORM is told to cut the page before the join, and to fold repeated parents after it.
 */
export const LOAD_ONLY = { required: false, duplicating: true, hasMultiAssociation: true } as const

/** Whether the scope shows an attribute, and all that a virtual one makes the ORM select. */
export function visibleIn(model: AnyModel, scope: Scope): (name: string) => boolean {
  const selection = new Set(selectionOf(model, scope))
  return (name) => {
    const { fields = [] } = metadataOf(model).rawAttributes![name]!.type as { fields?: string[] }
    return [name, ...fields].every((one) => selection.has(one))
  }
}

/** Whether a `where` holds SQL of its own, which may name its table as the ORM's finders do. */
export function hasExpression(where: unknown): boolean {
  return someIn(where, (key, value) => key === Op.col || isOrmExpression(value))
}

/** Whether a `where` has a key such as `$team.name$`, which only the ORM's join can answer. */
export function readsJoin(where: unknown): boolean {
  return someIn(where, (key) => typeof key === 'string' && /^\$.+\..+\$$/.test(key))
}

type EntryTest = (key: PropertyKey | undefined, value: unknown) => boolean

function someIn(value: unknown, test: EntryTest, key?: PropertyKey): boolean {
  if (test(key, value)) return true
  if (!Array.isArray(value) && !isPlainObject(value)) return false
  return Reflect.ownKeys(value).some((inner) => someIn(Reflect.get(value, inner), test, inner))
}

/**
 * A `where` that adds to every scope's. The ORM merges the two key by key, so `Op.and` would
 * replace a scope's `Op.and`; it ignores the key of a literal, so this one is free to be unique.
 */
export function whereBeside(scope: Scope, sql: string | undefined): Record<string, unknown> {
  const where = sql === undefined ? {} : { requestFilter: literal(sql) }
  // A scope's array or expression is not merged at all, but dropped.
  return !scope.where || isPlainObject(scope.where) ? where : { ...where, [Op.and]: [scope.where] }
}
