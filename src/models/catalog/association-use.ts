import type { OperationNode } from 'kysely'
import { noteNode, noteOf } from '../../dialect/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import type { Link } from './associations.js'

/** An association where a query names it. Only the compiler knows which tables are around it. */
export interface AssociationUse {
  /** As it was written, such as `person.pets`. */
  readonly path: string
  readonly parentKey: string
  readonly parent: AnyModel
  readonly link: Link
  /** The name that the query has for the parent, if the app has chosen one. */
  readonly from: string | undefined
  /** The models among which the keys of its tables were found. */
  readonly models: Readonly<Record<string, unknown>>
  /** Set for a request's filter, which keeps to the target's own scope even without `enforce`. */
  readonly isFilter?: boolean
}

/**
 * What a note stands for: the correlation of a select, the `on` of the join to the target or to the
 * junction, or the wrapper that makes a select a nested load.
 */
export type AssociationPart = 'select' | 'target' | 'junction' | 'include'

interface AssociationNote {
  readonly association: AssociationUse
  readonly part: AssociationPart
}

export function associationNode(association: AssociationUse, part: AssociationPart): OperationNode {
  // Kysely's compiler reads the operator as text. Left empty, it would give a select with no link.
  // `DeduplicateJoinsPlugin` tells two joins apart by the other fields.
  const operator = { path: association.path, from: association.from, toString: refuseUnmapped }
  return Object.assign(noteNode({ association, part }), { operator })
}

export function associationAt(
  node: OperationNode | undefined,
  part: AssociationPart,
): AssociationUse | undefined {
  const note = noteOf<AssociationNote>(node)
  return note?.part === part ? note.association : undefined
}

/** `Model.scope()` and `Model.schema()` make a subclass, which shares the model's associations. */
export function isSameModel(one: AnyModel, other: AnyModel): boolean {
  return one.associations === other.associations
}

function refuseUnmapped(this: { path: string }): never {
  throw new Error(
    `The association "${this.path}" works only in a query of a Kysely made by createKysely().`,
  )
}
