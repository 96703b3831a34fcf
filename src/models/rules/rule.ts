import type { InsertQueryNode, OperationNode } from 'kysely'
import type { CompileOptions } from '../../dialect/index.js'
import type { Grammar } from '../../engines/engine.js'
import type { Scope } from '../../sequelize/scopes.js'
import {
  declarationOf,
  targetsOf,
  type StatementNode,
  type UpdateOrDelete,
} from '../../util/statements.js'
import type { ModelTable } from '../catalog/model-table.js'
import type { ModelUse, Role } from '../catalog/model-use.js'
import type { Check } from '../values/validation.js'

/** What a rule knows of the statement that it is given. */
export interface RuleContext {
  /** The whole query, of which the statement may be a part. */
  readonly root: OperationNode
  readonly grammar: Grammar
  readonly options: CompileOptions
  /** One moment for every timestamp in a query. */
  readonly now: Date
  /** The models' scopes as they were first read for this query. */
  readonly scopes: Map<ModelTable, Scope>
  /** What has to pass before the query is sent, each time that it runs. */
  readonly checks: Check[]
  /** The model that an item of `from`, a join or `into` stands for, if it is one. */
  readonly modelAt: (item: OperationNode, role: Role) => ModelUse | undefined
}

/**
 * Rewrites one statement, in attribute names and with the app's values as they were given. The
 * resolver calls it again for each statement nested in that one, those that a rule adds included.
 */
export type Rule = (node: StatementNode, context: RuleContext) => StatementNode

/** The model of each table that an update or a delete writes to. */
export function targetModels(
  node: UpdateOrDelete,
  { modelAt }: RuleContext,
): (ModelUse | undefined)[] {
  return targetsOf(node).map((target) => {
    const declaration = declarationOf(target, node)
    return declaration ? modelAt(declaration, 'read') : modelAt(target, 'written')
  })
}

/** Rewrites an insert into a model, or each insert of a merge into one. */
export function mapInserts(
  node: StatementNode,
  { modelAt }: RuleContext,
  map: (insert: InsertQueryNode, table: ModelTable) => InsertQueryNode,
): StatementNode {
  if (node.kind !== 'InsertQueryNode' && node.kind !== 'MergeQueryNode') return node
  const table = modelAt(node.into!, 'written')?.table
  if (!table) return node
  if (node.kind === 'InsertQueryNode') return map(node, table)
  const whens = node.whens?.map((when) =>
    when.result?.kind === 'InsertQueryNode'
      ? { ...when, result: map(when.result as InsertQueryNode, table) }
      : when,
  )
  return { ...node, whens }
}
