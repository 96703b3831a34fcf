import { ParensNode, type OperationNode, type WithNode } from 'kysely'
import { takeCompileOptions, type CompileOptions } from '../../dialect/index.js'
import { nameOf } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import { isStatement } from '../../util/statements.js'
import { relationOf, rename, UNKNOWN, type Relation } from '../values/relation.js'
import { refuseFindHooks } from '../view/find-hooks.js'
import { hideRows } from '../view/hide-rows.js'
import { softDelete } from '../write/soft-delete.js'
import { planWrite } from '../write/statement.js'
import { linkAssociations } from './associations.js'
import { resolveExpression } from './expression.js'
import { resolveInsert } from './insert.js'
import { resolveMerge } from './merge.js'
import { withModels } from './model-tables.js'
import { QueryLevel } from './query-level.js'
import { resolveSelect, type SelectHooks } from './select.js'
import { resolveDelete, resolveUpdate } from './update-delete.js'

/** Applies the rules to a statement, then resolves its clauses. Each nested statement comes back here. */
export function resolveStatement(
  node: OperationNode,
  around: QueryLevel,
  hooks: SelectHooks = {},
): OperationNode {
  if (ParensNode.is(node)) {
    return {
      ...node,
      node: resolveStatement(node.node, around, hooks),
    } as ParensNode
  }
  if (!isStatement(node)) return resolveExpression(node, around)
  const [written, ownOptions] = takeCompileOptions(node)
  const level = enter(around, ownOptions)
  const own = written.with ? { ...written, with: resolveWith(written.with, level) } : written
  const context = withModels(level)
  const linked =
    own.kind === 'SelectQueryNode' ? linkAssociations(own, level, hooks.parentColumn) : own
  refuseFindHooks(linked, context)
  // The soft delete comes last, so that its update leaves `updatedAt` alone, as in `Model.destroy`.
  const statement = softDelete(hideRows(planWrite(linked, context), context), context)
  switch (statement.kind) {
    case 'SelectQueryNode':
      return resolveSelect(statement, level, ownOptions?.isCounted ? { includes: [] } : hooks)
    case 'InsertQueryNode':
      return resolveInsert(statement, level)
    case 'UpdateQueryNode':
      return resolveUpdate(statement, level)
    case 'DeleteQueryNode':
      return resolveDelete(statement, level)
    case 'MergeQueryNode':
      return resolveMerge(statement, level)
  }
}

/** The level for a statement's CTEs, with the options of the Kysely that it was built from. */
function enter(around: QueryLevel, own: CompileOptions | undefined): QueryLevel {
  let parent = around
  while (parent.isRaw) parent = parent.parent!
  const { context } = around
  return new QueryLevel(
    own ? extended(context, { options: extended(context.options, own) }) : context,
    parent,
  )
}

function resolveWith(node: WithNode, level: QueryLevel): WithNode {
  const ctes = new Map<string, Relation | undefined>()
  level.ctes = ctes
  for (const { name } of node.expressions) {
    ctes.set(nameOf(name.table)!, node.recursive ? UNKNOWN : undefined)
  }
  const expressions = node.expressions.map((cte) => {
    const names = cte.name.columns?.map((column) => column.column.name)
    const declare = (relation: Relation): void => {
      ctes.set(nameOf(cte.name.table)!, names ? rename(relation, names) : relation)
    }
    const hooks = node.recursive ? { onFirstBranch: declare } : {}
    const expression = resolveStatement(cte.expression, level, hooks)
    declare(relationOf(expression))
    return { ...cte, expression }
  })
  return { ...node, expressions }
}
