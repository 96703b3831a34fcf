import type { DeleteQueryNode, ListNode, OperationNode, UpdateQueryNode } from 'kysely'
import { joined, nameOf, type Mutable } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import { declarationOf, othersOf, targetsOf, type UpdateOrDelete } from '../../util/statements.js'
import type { Source } from '../values/relation.js'
import { resolveExpression } from './expression.js'
import { addAliasedModel, modelAt } from './model-tables.js'
import type { QueryLevel } from './query-level.js'
import { addJoins, addSource, addTarget } from './tables.js'
import { finishWrite, resolveAssignments } from './write-clauses.js'
import { refuseWriteThroughCte } from './write-through.js'

interface Tables {
  readonly level: QueryLevel
  readonly targets: readonly Source[]
  readonly targetNodes: readonly OperationNode[]
  readonly otherNodes: readonly OperationNode[]
  /** Whether a target points at one of the other tables. */
  readonly isIndirect: boolean
}

export function resolveUpdate(node: UpdateQueryNode, outer: QueryLevel): UpdateQueryNode {
  if (node.updates?.length === 0) {
    throw new Error(
      'This update sets nothing: every value is undefined. Skip it, or give it a value.',
    )
  }
  const query: Mutable<UpdateQueryNode> = extended(node)
  const { level, targets, targetNodes, otherNodes, isIndirect } = resolveTables(query, outer)
  const isJoinedFirst = isIndirect && level.context.grammar.joinsBeforeSet
  query.updates &&= resolveAssignments(query.updates, targets, level, isJoinedFirst)
  if (isJoinedFirst) {
    query.table = joined([joined(otherNodes, ', '), ...(query.joins ?? [])], ' ')
    query.from = query.joins = undefined
  } else {
    const list: ListNode = { kind: 'ListNode', items: targetNodes }
    query.table = targetNodes.length > 1 ? list : targetNodes[0]
    query.from &&= { ...query.from, froms: otherNodes }
  }
  return finishWrite(query, targets[0], level)
}

export function resolveDelete(node: DeleteQueryNode, outer: QueryLevel): DeleteQueryNode {
  const query: Mutable<DeleteQueryNode> = extended(node)
  const { level, targets, targetNodes, otherNodes } = resolveTables(query, outer)
  query.from = { ...query.from, froms: targetNodes }
  query.using &&= { ...query.using, tables: otherNodes }
  return finishWrite(query, targets[0], level)
}

/** Also resolves, in place, the clauses that an update and a delete share. */
function resolveTables(query: Mutable<UpdateOrDelete>, outer: QueryLevel): Tables {
  const level = outer.child()
  const written = targetsOf(query)
  const pointers = written.map((target) => declarationOf(target, query) !== undefined)
  const direct = written.map((target, index) => {
    if (pointers[index]) return undefined
    const use = written.length > 1 ? modelAt(target, level, 'written') : undefined
    const node = use ? addAliasedModel(use, level, 'written') : addTarget(target, level)
    return { node, source: level.sources.at(-1)! }
  })
  const otherNodes = othersOf(query).map((item) => addSource(item, level))
  query.joins &&= addJoins(query.joins, level)
  query.where &&= resolveExpression(query.where, level)
  query.orderBy &&= resolveExpression(query.orderBy, level)
  const targets = written.map(
    (target, index) => direct[index]?.source ?? level.source(nameOf(target)!)!,
  )
  const write = query.kind === 'DeleteQueryNode' ? 'delete' : 'update'
  for (const target of targets)
    refuseWriteThroughCte(target, write, level, (query as UpdateQueryNode).updates)
  const targetNodes = written.map(
    (target, index) => direct[index]?.node ?? targets[index]!.qualifier ?? target,
  )
  return { level, targets, targetNodes, otherNodes, isIndirect: pointers.includes(true) }
}
