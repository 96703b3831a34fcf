import type { Association } from 'sequelize'
import { joinFieldsOf, type AnyModel } from '../../sequelize/models.js'
import { associationOf, isScoped, scopeOf, type Scope } from '../../sequelize/scopes.js'

/** One step of a join: the rows of `model` whose `key` equals the previous model's `previousKey`. */
export interface Hop {
  readonly model: AnyModel
  readonly previousKey: string
  readonly key: string
  readonly scope?: Scope['where']
}

/** An association, as the joins that reach its target. */
export interface Link extends Hop {
  readonly association: Association
  readonly through?: Hop
}

export function linkOf(association: Association): Link {
  const { target: model, foreignKey, associationType } = association
  const { sourceKey, targetKey, otherKey, scope, through } = joinFieldsOf(association)
  if (through) {
    const hop = {
      model: through.model,
      scope: through.scope,
      previousKey: sourceKey,
      key: foreignKey,
    }
    return { association, model, scope, previousKey: otherKey, key: targetKey, through: hop }
  }
  return associationType === 'BelongsTo'
    ? { association, model, scope, previousKey: foreignKey, key: targetKey }
    : { association, model, scope, previousKey: sourceKey, key: foreignKey }
}

/** An include that a scope adds to every query. */
export interface ScopeInclude {
  readonly link: Link
  readonly written: Scope
  readonly scope: Scope
  /** Whether it removes the parents that it finds nothing for. */
  readonly isRequired: boolean
}

export function includesOf(model: AnyModel, { include = [] }: Scope): ScopeInclude[] {
  return include.map((written) => {
    const association = associationOf(model, written)
    const scope = scopeOf(isScoped(written.model!) ? written.model! : association.target, written)
    const isRequired = (scope.required ?? Boolean(scope.where)) && !isSeparate(scope)
    // The include's own model decides the table, as in `{ model: Team.schema('acme') }`.
    const link = { ...linkOf(association), model: written.model ?? association.target }
    return { link, written, scope, isRequired }
  })
}

/** Whether an include is loaded by a query of its own, in which it goes by its model's name. */
export function isSeparate(scope: Scope): boolean {
  return scope.separate ?? Boolean(scope.limit)
}
