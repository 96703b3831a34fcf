import { literal, Op } from 'sequelize'
import { shownBy } from '../models/index.js'
import type { AnyModel } from '../sequelize/models.js'
import type { Scope } from '../sequelize/scopes.js'
import { isPlainObject } from '../util/objects.js'

/**
 * Keeps an include from changing which parents come back. Even a has-one can join two rows, so
 * Sequelize is told to cut the page before the join, and to fold repeated parents after it.
 */
export const LOAD_ONLY = { required: false, duplicating: true, hasMultiAssociation: true } as const

/** Whether the scope shows an attribute, and all that a virtual one makes Sequelize select. */
export function visibleIn(model: AnyModel, scope: Scope): (name: string) => boolean {
  const shown = shownBy(model, scope)
  return (name) => shown.has(name)
}

/**
 * A `where` that adds to every scope's. Sequelize merges the two key by key, so `Op.and` would
 * replace a scope's `Op.and`; it ignores the key of a literal, so this one is free to be unique.
 */
export function whereBeside(scope: Scope, sql: string | undefined): Record<string, unknown> {
  const where = sql === undefined ? {} : { requestFilter: literal(sql) }
  // A scope's array or expression is not merged at all, but dropped.
  return !scope.where || isPlainObject(scope.where) ? where : { ...where, [Op.and]: [scope.where] }
}
