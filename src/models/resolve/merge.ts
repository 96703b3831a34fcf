import type {
  AliasNode,
  InsertQueryNode,
  MatchedNode,
  MergeQueryNode,
  OperationNode,
  UpdateQueryNode,
  WhenNode,
} from 'kysely'
import { noteNode, noteOf } from '../../dialect/index.js'
import { descendantsOf, raw, type Mutable } from '../nodes.js'
import { refuseWriteThroughCte } from '../passes/write-through.js'
import { resolveExpression } from './expression.js'
import { resolveInsertedRows } from './insert.js'
import type { Scope, Source } from './scope.js'
import { addAliasedModel, addJoins, addTarget, modelAt } from './tables.js'
import { finishWrite, resolveAssignments } from './write-clauses.js'

/** As an end modifier, asks for SQL Server's `holdlock` on the target: Kysely has no table hints. */
export const HOLDLOCK: OperationNode = noteNode({ holdlock: true })

export function resolveMerge(node: MergeQueryNode, outer: Scope): MergeQueryNode {
  const scope = outer.child()
  const use = modelAt(node.into, scope, 'written')
  const query: Mutable<MergeQueryNode> = { ...node }
  let into = use ? addAliasedModel(use, scope, 'written') : addTarget(node.into, scope)
  const target = scope.sources[0]!
  if (node.endModifiers?.some(isHoldlock)) {
    const table = into.kind === 'AliasNode' ? (into as AliasNode).node : into
    into = raw(['', ' with (holdlock) as ', ''], [table, target.qualifier!])
    query.endModifiers = node.endModifiers.filter((modifier) => !isHoldlock(modifier))
  }
  query.into = into as MergeQueryNode['into']
  if (node.using) [query.using] = addJoins([node.using], scope)
  query.whens = node.whens?.map((when) => resolveWhen(when, target, scope))
  refuseWriteThroughCte(target, 'merge', scope)
  return finishWrite(query, target, scope)
}

function isHoldlock(modifier: OperationNode): boolean {
  return 'holdlock' in (noteOf(modifier) ?? {})
}

export function matchOf({ condition }: WhenNode): MatchedNode {
  return descendantsOf(condition).find(({ kind }) => kind === 'MatchedNode') as MatchedNode
}

function resolveWhen(when: WhenNode, target: Source, both: Scope): WhenNode {
  // An unmatched row exists on one side only, and a bare name means that side.
  const { not, bySource } = matchOf(when)
  const isAbsent = (source: Source): boolean => not && (source === target) !== bySource
  const scope = both.parent!.child(
    both.sources.map((one) => (isAbsent(one) ? { ...one, isHidden: true } : one)),
  )
  const condition = resolveExpression(when.condition, scope)
  if (when.result?.kind === 'InsertQueryNode') {
    const result = resolveInsertedRows(when.result as InsertQueryNode, target.table, scope)
    return { ...when, condition, result }
  }
  const { updates } = (when.result ?? {}) as Partial<UpdateQueryNode>
  if (!updates) return { ...when, condition }
  const result = { ...when.result!, updates: resolveAssignments(updates, [target], scope) }
  return { ...when, condition, result }
}
