// The helpers of `associationsOf` build ordinary selects and joins, with a note in the place of
// each condition. These are the parts from which the conditions are made.

import type { OperationNode } from 'kysely'
import { noteNode, noteOf } from '../../dialect/index.js'
import { haveSameTable } from '../../sequelize/models.js'
import { baseOf, isScoped, scopeOf } from '../../sequelize/scopes.js'
import { aliased, binary, nameOf, reference, tableNode } from '../../util/nodes.js'
import { isSameModel, type AssociationUse } from '../catalog/association-use.js'
import type { Hop } from '../catalog/associations.js'
import { modelNode, placedNode, type ModelUse } from '../catalog/model-use.js'
import { writeScope } from '../scopes/conditions.js'
import { enforcedConditions } from '../scopes/enforced.js'
import { nodeWriter } from '../scopes/nodes.js'
import { bindParent } from './association-parent.js'
import { modelAt } from './model-tables.js'
import type { QueryLevel } from './query-level.js'

/** Stands for the parent's key: one that is resolved already, or that of a join's association. */
type KeyNote = { readonly resolvedKey: OperationNode } | { readonly joinedFrom: AssociationUse }

export const parentKey = (note: KeyNote): OperationNode => noteNode(note)

export function resolveParentKey(node: OperationNode, level: QueryLevel): OperationNode {
  const { resolvedKey, joinedFrom } =
    noteOf<{ resolvedKey: OperationNode; joinedFrom: AssociationUse }>(node) ?? {}
  return joinedFrom
    ? bindParent(joinedFrom, level, level.sources.at(-1)).key
    : (resolvedKey ?? node)
}

/** One of an association's tables in a query, with what the association asks of its rows. */
export interface LinkedTable {
  readonly node: OperationNode
  readonly name: string
  readonly conditions: OperationNode[]
}

export function linkedTable(
  node: OperationNode,
  { path }: AssociationUse,
  hop: Hop,
  level: QueryLevel,
): LinkedTable {
  const use = modelAt(node, level, 'read')
  if (use && isSameModel(use.table.model, hop.model)) return withScopes(node, use, hop, level)
  throw new Error(
    `"${path}" leads to the model ${hop.model.name}, but "${nameOf(node)}" is something else in ` +
      'this query. Give createKysely() and associationsOf() the same models, and no CTE that name.',
  )
}

function withScopes(node: OperationNode, use: ModelUse, hop: Hop, level: QueryLevel): LinkedTable {
  const { model, scope } = hop
  const name = nameOf(use.qualifier)!
  const conditions = scope ? writeScope(nodeWriter, { model, alias: name }, { where: scope }) : []
  if (model === baseOf(model)) return { node, name, conditions }

  // The association names a variant, as in `hasMany(Pet.scope('dogs'))`, which is then its meaning.
  if (isScoped(model) && scopeOf(model).limit) {
    throw new Error(
      `The association's scope of ${model.name} has a limit, which only Sequelize's own include ` +
        'can apply. Use an association without one, and call orderBy() and limit() in include().',
    )
  }
  if (isScoped(use.table.model) && use.table.model !== model)
    conditions.push(...enforcedConditions(use.table, name, level.context))
  // The key's table may be in a tenant's schema. It is kept, unless the variant names another.
  const { table, schema } = haveSameTable(model, baseOf(model))
    ? use
    : modelAt(aliased(modelNode(model), name), level, 'read')!
  const placed = { table: isScoped(model) ? table.scopedAs(model) : table, schema }
  return { node: aliased(placedNode(placed), name), name, conditions }
}

// The operands are in Sequelize's order, because SQLite compares by the collation of the left one.

export function toParent(key: OperationNode, name: string, hop: Hop): OperationNode {
  return binary(key, '=', reference(tableNode(name), hop.key))
}

export function toJunction(target: string, junction: string, hop: Hop): OperationNode {
  return binary(
    reference(tableNode(target), hop.key),
    '=',
    reference(tableNode(junction), hop.previousKey),
  )
}
