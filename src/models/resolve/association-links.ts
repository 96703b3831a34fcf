// The helpers of `associationsOf` build ordinary selects and joins, with a note in the place of
// each condition. These are the parts from which the conditions are made.

import type { AliasNode, OperationNode } from 'kysely'
import { codeToSwitchOff, noteNode, noteOf } from '../../dialect/index.js'
import { haveSameTable, isModel } from '../../sequelize/models.js'
import { baseOf, isScoped, scopeOf } from '../../sequelize/scopes.js'
import { aliased, nameOf } from '../../util/nodes.js'
import { isSameModel, type AssociationUse } from '../catalog/association-use.js'
import type { Hop } from '../catalog/associations.js'
import { viewNode } from '../view/model-use.js'
import type { NamedRow } from '../view/scope-sql.js'
import type { ModelView } from '../view/view.js'
import { bindParent } from './association-parent.js'
import { modelAt, viewOfModel } from './model-tables.js'
import type { QueryLevel } from './query-level.js'

/** Stands for a column of the parent: one that is resolved already, or one of a join's parent. */
interface ParentNote {
  readonly resolved?: OperationNode
  readonly joinedFrom?: AssociationUse
  /** By default, the association's key. */
  readonly column?: string
}

export const parentNode = (note: ParentNote): OperationNode => noteNode(note)

export function resolveParentNode(node: OperationNode, level: QueryLevel): OperationNode {
  const { resolved, joinedFrom, column } = noteOf<ParentNote>(node) ?? {}
  // A scope's SQL can have a subquery, which does not change whose join this is.
  while (level.isRaw) level = level.parent!
  return joinedFrom
    ? bindParent(joinedFrom, level, { own: level.sources.at(-1), column }).node
    : (resolved ?? node)
}

/** One of an association's tables, under the view that the association gives it. */
export function linkedTable(
  node: OperationNode,
  use: AssociationUse,
  hop: Hop,
  level: QueryLevel,
  parent?: NamedRow<OperationNode>,
): AliasNode {
  const { model } = hop
  const keyed = modelAt(node, level, 'read')
  if (!keyed || !isSameModel(keyed.table.model, model)) {
    throw new Error(
      `"${use.path}" leads to the model ${model.name}, but "${nameOf(node)}" is something else in ` +
        'this query. Give createKysely() and associationsOf() the same models, and no CTE that name.',
    )
  }
  if (isScoped(model) && scopeOf(model).limit && !use.isFilter) {
    throw new Error(
      `The association's scope of ${model.name} has a limit, which only Sequelize's own include ` +
        'can apply. Use an association without one, and call orderBy() and limit() in include().',
    )
  }
  const isTarget = hop === use.link
  let view = keyed.view.reachedAs(isTarget ? use.link.association.as : model.name, model)
  if (parent) view = view.with({ from: { link: use.link, parent } })
  if (use.isFilter && isTarget) view = view.alsoUnder(model).with({ isAlone: !use.link.through })
  // The key's table may be in a tenant's schema. It is kept, unless the association names another.
  if (!haveSameTable(model, baseOf(model)))
    view = view.with({ name: viewOfModel(model, level.context).name })
  if (
    level.context.options.scopes &&
    !(isScoped(model) && Object.values(use.models).includes(model))
  )
    refuseNarrowerKey(view, use)
  return aliased(viewNode(view), nameOf(keyed.qualifier)!)
}

/** With two keys for one model, following the wider could show what the app has meant to hide. */
function refuseNarrowerKey(view: ModelView, { models, path, isFilter }: AssociationUse): void {
  const { model } = view.table
  const narrower = Object.keys(models).find((key) => {
    const other = models[key]
    const isRival =
      isModel(other) && other !== model && isSameModel(other, model) && haveSameTable(other, model)
    return isRival && view.showsMoreThan(other)
  })
  if (narrower === undefined) return
  throw new Error(
    `"${path}" leads to ${model.name}, which has several keys, and "${narrower}" hides what another shows. ` +
      `Give ${isFilter ? 'createKysely' : 'associationsOf'}() only the key to follow, or use ${codeToSwitchOff('scopes')}.`,
  )
}
