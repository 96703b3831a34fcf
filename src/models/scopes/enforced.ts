import type { OperationNode } from 'kysely'
import { without, type CompileOptions } from '../../dialect/index.js'
import type { Grammar } from '../../engines/engine.js'
import { hasScope, scopeOf, selectionOf, type Scope } from '../../sequelize/scopes.js'
import type { Attribute } from '../catalog/attribute.js'
import type { ModelTable } from '../catalog/model-table.js'
import { hasOwnSql, scopeConditions, type SubqueryLimit } from './nodes.js'

export interface ScopeContext {
  readonly grammar: Grammar
  readonly options: CompileOptions
  readonly scopes?: Map<ModelTable, Scope>
}

/** Find options that decide which rows a scope gives, and that only Sequelize's own query can apply. */
const ORM_ONLY = ['replacements', 'bind', 'searchPath', 'groupedLimit']

/** The model's scope, if it has one and the query is held to it. */
export function enforcedScope(
  table: ModelTable,
  { options, scopes }: ScopeContext,
): Scope | undefined {
  if (!(options.scopes || table.keepsScope) || !hasScope(table.model)) return undefined
  const scope = scopes?.get(table) ?? scopeOf(table.model)
  scopes?.set(table, scope)
  return scope
}

/** What the enforced scope asks of the rows of a table that the query calls `alias`. */
export function enforcedConditions(
  table: ModelTable,
  alias: string,
  context: ScopeContext,
  limit?: SubqueryLimit,
): OperationNode[] {
  const scope = enforcedScope(table, context)
  if (!scope) return []
  const { model } = table
  const obstacle =
    ORM_ONLY.find((option) => Reflect.get(scope, option) !== undefined) ??
    (table.primaryKey.length === 0 &&
      hasOwnSql(model, scope) &&
      'SQL of its own, with no primary key')
  if (obstacle)
    throw cannotFollow(table, `uses ${obstacle}, which only Sequelize's own query can apply`)
  return scopeConditions(
    { model, alias },
    scope,
    context.grammar.readsTargetByCopy ? limit : undefined,
  )
}

/** The attributes that `selectAll()` gives. */
export function visibleAttributes(table: ModelTable, context: ScopeContext): readonly Attribute[] {
  const scope = enforcedScope(table, context)
  if (!scope?.attributes) return table.stored
  const selection = selectionOf(table.model, scope)
  // A computed column under an attribute's name masks the stored value.
  const masked = selection.map(
    (item) => (Array.isArray(item) && item[0] !== item[1] && item[1]) as unknown,
  )
  const names = selection.flatMap((item): unknown =>
    Array.isArray(item) && item[0] === item[1] ? item[0] : [item],
  )
  return table.stored.filter(
    ({ name, definition }) =>
      (names.includes(name) ||
        (names.includes(definition.field) && !table.attribute(definition.field))) &&
      !masked.includes(name),
  )
}

export function cannotFollow({ model }: ModelTable, reason: string): Error {
  return new Error(
    `The scope of ${model.name} ${reason}. Put ${model.name}.unscoped() or a plainer scope in ` +
      `"models", or use ${without('scopes')}.`,
  )
}
