import type { OperationNode, TableNode } from 'kysely'
import { noteNode } from '../../dialect/index.js'
import type { ModelTable } from '../catalog/model-table.js'
import type { ModelView, ViewContext } from './view.js'

/** A model where a query names it, with or without an alias. */
export interface ModelUse {
  readonly table: ModelTable
  readonly view: ModelView
  readonly node: OperationNode
  /** What the query calls it, as a qualifier. */
  readonly qualifier: TableNode
  readonly isAliased: boolean
}

/** A table node for a model whose view is settled. Without a `key` to go by, it needs an alias. */
export function viewNode(view: ModelView, key?: string): OperationNode {
  return noteNode({ view, key })
}

/** A CTE hides a model of the same name from reads, but on most engines not from writes. */
export type Role = 'read' | 'written'

export interface StatementContext extends ViewContext {
  /** The whole query, of which the statement may be a part. */
  readonly root: OperationNode
  /** The model that an item of `from`, a join or `into` stands for, if it is one. */
  readonly modelAt: (item: OperationNode, role: Role) => ModelUse | undefined
}
