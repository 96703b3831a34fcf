import type { DeleteQueryNode, ListNode, OperationNode, UpdateQueryNode } from 'kysely'
import { joined, nameOf, type Mutable } from '../nodes.js'
import { refuseWriteThroughCte } from '../passes/write-through.js'
import { resolveExpression } from './expression.js'
import type { Scope, Source } from './scope.js'
import { addAliasedModel, addJoins, addSource, addTarget, modelAt } from './tables.js'
import { finishWrite, resolveAssignments } from './write-clauses.js'
import { declarationOf, othersOf, targetsOf, type UpdateOrDelete } from './write-targets.js'

interface Tables {
  readonly scope: Scope
  readonly targets: readonly Source[]
  readonly targetNodes: readonly OperationNode[]
  readonly otherNodes: readonly OperationNode[]
  /** Whether a target points at one of the other tables. */
  readonly isIndirect: boolean
}

export function resolveUpdate(node: UpdateQueryNode, outer: Scope): UpdateQueryNode {
  if (node.updates?.length === 0) {
    throw new Error(
      'This update sets nothing: every value is undefined. Skip it, or give it a value.',
    )
  }
  const query: Mutable<UpdateQueryNode> = { ...node }
  const { scope, targets, targetNodes, otherNodes, isIndirect } = resolveTables(query, outer)
  const isJoinedFirst = isIndirect && scope.context.grammar.joinsBeforeSet
  query.updates &&= resolveAssignments(query.updates, targets, scope, isJoinedFirst)
  if (isJoinedFirst) {
    query.table = joined([joined(otherNodes, ', '), ...(query.joins ?? [])], ' ')
    query.from = query.joins = undefined
  } else {
    const list: ListNode = { kind: 'ListNode', items: targetNodes }
    query.table = targetNodes.length > 1 ? list : targetNodes[0]
    query.from &&= { ...query.from, froms: otherNodes }
  }
  return finishWrite(query, targets[0], scope)
}

export function resolveDelete(node: DeleteQueryNode, outer: Scope): DeleteQueryNode {
  const query: Mutable<DeleteQueryNode> = { ...node }
  const { scope, targets, targetNodes, otherNodes } = resolveTables(query, outer)
  query.from = { ...query.from, froms: targetNodes }
  query.using &&= { ...query.using, tables: otherNodes }
  return finishWrite(query, targets[0], scope)
}

/** Also resolves, in place, the clauses that an update and a delete share. */
function resolveTables(query: Mutable<UpdateOrDelete>, outer: Scope): Tables {
  const scope = outer.child()
  const written = targetsOf(query)
  const pointers = written.map((target) => declarationOf(target, query) !== undefined)
  const direct = written.map((target, index) => {
    if (pointers[index]) return undefined
    const use = written.length > 1 ? modelAt(target, scope, 'written') : undefined
    const node = use ? addAliasedModel(use, scope, 'written') : addTarget(target, scope)
    return { node, source: scope.sources.at(-1)! }
  })
  const otherNodes = othersOf(query).map((item) => addSource(item, scope))
  query.joins &&= addJoins(query.joins, scope)
  query.where &&= resolveExpression(query.where, scope)
  query.orderBy &&= resolveExpression(query.orderBy, scope)
  const targets = written.map(
    (target, index) => direct[index]?.source ?? scope.source(nameOf(target)!)!,
  )
  const write = query.kind === 'DeleteQueryNode' ? 'delete' : 'update'
  for (const target of targets)
    refuseWriteThroughCte(target, write, scope, (query as UpdateQueryNode).updates)
  const targetNodes = written.map(
    (target, index) => direct[index]?.node ?? targets[index]!.qualifier ?? target,
  )
  return { scope, targets, targetNodes, otherNodes, isIndirect: pointers.includes(true) }
}
