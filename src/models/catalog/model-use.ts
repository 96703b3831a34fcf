import type { OperationNode, ReferenceNode, TableNode } from 'kysely'
import { noteNode } from '../../dialect/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { nameOf, unwrap } from '../../util/nodes.js'
import type { Attribute } from './attribute.js'
import type { ModelTable } from './model-table.js'

/** A model where a query names it, with or without an alias. */
export interface ModelUse {
  readonly table: ModelTable
  readonly schema: string | undefined
  readonly node: OperationNode
  /** What the query calls it, as a qualifier. */
  readonly qualifier: TableNode
  readonly isAliased: boolean
}

/** A table node for a model that need not be in `models`. It has to be given an alias. */
export function modelNode(model: AnyModel): OperationNode {
  return noteNode({ model })
}

/** The same, for a table whose schema is settled. */
export function placedNode(placed: Pick<ModelUse, 'table' | 'schema'>): OperationNode {
  return noteNode({ placed })
}

/** A CTE hides a model of the same name from reads, but on most engines not from writes. */
export type Role = 'read' | 'written'

/** Which of the tables being updated an assignment goes to. */
export function assignedIn<T extends { readonly name?: string; readonly table?: ModelTable }>(
  column: OperationNode,
  targets: readonly T[],
): { readonly target: T; readonly attribute: Attribute } | undefined {
  const node = unwrap(column)
  const name = nameOf(node)
  if (name === undefined) return undefined
  const { table } = node as Partial<ReferenceNode>
  const matches = targets.flatMap((target) => {
    const attribute =
      table && nameOf(table) !== target.name ? undefined : target.table?.writtenAttribute(name)
    return attribute ? [{ target, attribute }] : []
  })
  if (matches.length < 2) return matches[0]
  throw new Error(`The column "${name}" is ambiguous. Write set('table.${name}', value).`)
}
