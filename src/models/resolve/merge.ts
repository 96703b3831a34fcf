import {
  AliasNode,
  TableNode,
  UpdateQueryNode,
  type InsertQueryNode,
  type MergeQueryNode,
  type OperationNode,
  type WhenNode,
} from 'kysely'
import { noteNode, noteOf } from '../../dialect/index.js'
import { raw, type Mutable } from '../../util/nodes.js'
import { matchOf } from '../../util/statements.js'
import type { Source } from '../values/relation.js'
import { resolveExpression } from './expression.js'
import { resolveInsertedRows } from './insert.js'
import { addAliasedModel, modelAt } from './model-tables.js'
import type { QueryLevel } from './query-level.js'
import { addJoins, addTarget } from './tables.js'
import { finishWrite, resolveAssignments } from './write-clauses.js'
import { refuseWriteThroughCte } from './write-through.js'

/** As an end modifier, asks for SQL Server's `holdlock` on the target: Kysely has no table hints. */
export const HOLDLOCK: OperationNode = noteNode({ holdlock: true })

export function resolveMerge(node: MergeQueryNode, outer: QueryLevel): MergeQueryNode {
  const level = outer.child()
  assertSourceHasSchema(node, level)
  const use = modelAt(node.into, level, 'written')
  const query: Mutable<MergeQueryNode> = { ...node }
  let into = use ? addAliasedModel(use, level, 'written') : addTarget(node.into, level)
  const target = level.sources[0]!
  if (node.endModifiers?.some(isHoldlock)) {
    const table = AliasNode.is(into) ? into.node : into
    into = raw(['', ' with (holdlock) as ', ''], [table, target.qualifier!])
    query.endModifiers = node.endModifiers.filter((modifier) => !isHoldlock(modifier))
  }
  query.into = into as MergeQueryNode['into']
  if (node.using) [query.using] = addJoins([node.using], level)
  query.whens = node.whens?.map((when) => resolveWhen(when, target, level))
  refuseWriteThroughCte(target, 'merge', level)
  return finishWrite(query, target, level)
}

function isHoldlock(modifier: OperationNode): boolean {
  return 'holdlock' in (noteOf(modifier) ?? {})
}

function resolveWhen(when: WhenNode, target: Source, both: QueryLevel): WhenNode {
  // An unmatched row exists on one side only, and a bare name means that side.
  const { not, bySource } = matchOf(when)
  const isAbsent = (source: Source): boolean => not && (source === target) !== bySource
  const level = both.parent!.child(
    both.sources.map((one) => (isAbsent(one) ? { ...one, isHidden: true } : one)),
  )
  const condition = resolveExpression(when.condition, level)
  if (when.result?.kind === 'InsertQueryNode') {
    const result = resolveInsertedRows(when.result as InsertQueryNode, target.table, level)
    return { ...when, condition, result }
  }
  const updates = when.result && UpdateQueryNode.is(when.result) && when.result.updates
  if (!updates) return { ...when, condition }
  const result = { ...when.result, updates: resolveAssignments(updates, [target], level) }
  return { ...when, condition, result }
}

/** In early releases of Kysely 0.28, `withSchema()` skips a merge's `using`, which would read other rows. */
function assertSourceHasSchema({ using }: MergeQueryNode, level: QueryLevel): void {
  const { schema } = level.context.options
  const source = using && (AliasNode.is(using.table) ? using.table.node : using.table)
  if (schema === undefined || !source || !TableNode.is(source) || source.table.schema) return
  const { name } = source.table.identifier
  if (level.cte(name)) return
  throw new Error(
    `This version of Kysely does not apply withSchema() to a merge's using(). Upgrade it, or write "${schema}.${name}".`,
  )
}
