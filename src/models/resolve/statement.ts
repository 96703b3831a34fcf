import type {
  DeleteQueryNode,
  InsertQueryNode,
  MergeQueryNode,
  OperationNode,
  ParensNode,
  SelectQueryNode,
  UpdateQueryNode,
  WithNode,
} from 'kysely'
import { takeCompileOptions, type CompileOptions } from '../../dialect/index.js'
import { nameOf } from '../nodes.js'
import { fillDefaults } from '../passes/defaults.js'
import { hideDeleted } from '../passes/hide-deleted.js'
import { softDelete } from '../passes/soft-delete.js'
import { touchUpdatedAt } from '../passes/touch.js'
import { resolveExpression } from './expression.js'
import { resolveInsert } from './insert.js'
import { resolveMerge } from './merge.js'
import { relationOf, rename, UNKNOWN, type Relation } from './relation.js'
import { Scope } from './scope.js'
import { resolveSelect, type SelectHooks } from './select.js'
import { resolveDelete, resolveUpdate } from './update-delete.js'

export type StatementNode =
  SelectQueryNode | InsertQueryNode | UpdateQueryNode | DeleteQueryNode | MergeQueryNode

/** Rewrites one statement, still in attribute names. Those nested in it get their own call. */
type Pass = (node: StatementNode, scope: Scope) => StatementNode

// A soft delete becomes an update only after `updatedAt` has been seen to, as the ORM leaves it.
const PASSES: readonly Pass[] = [fillDefaults, touchUpdatedAt, hideDeleted, softDelete]

export function isStatement(node: OperationNode): node is StatementNode {
  return node.kind.endsWith('QueryNode')
}

export function resolveStatement(
  node: OperationNode,
  around: Scope,
  hooks: SelectHooks = {},
): OperationNode {
  if (node.kind === 'ParensNode') {
    return {
      ...node,
      node: resolveStatement((node as ParensNode).node, around, hooks),
    } as ParensNode
  }
  if (!isStatement(node)) return resolveExpression(node, around)
  const [written, options] = takeCompileOptions(node)
  const scope = enter(around, options)
  const own = written.with ? { ...written, with: resolveWith(written.with, scope) } : written
  const statement = PASSES.reduce<StatementNode>((current, pass) => pass(current, scope), own)
  switch (statement.kind) {
    case 'SelectQueryNode':
      return resolveSelect(statement, scope, hooks)
    case 'InsertQueryNode':
      return resolveInsert(statement, scope)
    case 'UpdateQueryNode':
      return resolveUpdate(statement, scope)
    case 'DeleteQueryNode':
      return resolveDelete(statement, scope)
    case 'MergeQueryNode':
      return resolveMerge(statement, scope)
  }
}

/** The scope for a statement's CTEs, with the options of the Kysely that it was built from. */
function enter(around: Scope, own: CompileOptions | undefined): Scope {
  let parent = around
  while (parent.isRaw) parent = parent.parent!
  const { context } = around
  return new Scope(own ? { ...context, options: { ...context.options, ...own } } : context, parent)
}

function resolveWith(node: WithNode, scope: Scope): WithNode {
  const ctes = new Map<string, Relation | undefined>()
  scope.ctes = ctes
  for (const { name } of node.expressions) {
    ctes.set(nameOf(name.table)!, node.recursive ? UNKNOWN : undefined)
  }
  const expressions = node.expressions.map((cte) => {
    const names = cte.name.columns?.map((column) => column.column.name)
    const declare = (relation: Relation): void => {
      ctes.set(nameOf(cte.name.table)!, names ? rename(relation, names) : relation)
    }
    const hooks = node.recursive ? { onFirstBranch: declare } : {}
    const expression = resolveStatement(cte.expression, scope, hooks)
    declare(relationOf(expression))
    return { ...cte, expression }
  })
  return { ...node, expressions }
}
