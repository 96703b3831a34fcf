import { AliasNode, TableNode, type JoinNode, type OperationNode } from 'kysely'
import { codeOf } from '../../engines/raw-code.js'
import { nameOf, raw, tableNode, unwrap } from '../../util/nodes.js'
import { relationOf, UNKNOWN } from '../values/relation.js'
import { isJunctionJoin } from './association-joins.js'
import { resolveExpression } from './expression.js'
import { addAliasedModel, modelAt, realTable, unaliasedSource } from './model-tables.js'
import type { QueryLevel } from './query-level.js'
import { vetRealName } from './real-names.js'

/**
 * Resolves an item of `from`, `join` or `using`, and adds it to the level. A subquery sees the
 * items before it only if it is lateral.
 */
export function addSource(
  item: OperationNode,
  level: QueryLevel,
  isLateral = false,
): OperationNode {
  const use = modelAt(item, level, 'read')
  if (use?.view.traits.isPlanned) {
    // It stands for the table of a write, whose raw SQL may use the real name.
    const table = addTarget(item, level)
    const hint = use.view.traits.isLocked && level.context.grammar.rowLock?.hint
    return hint ? raw(['', hint], [table]) : table
  }
  if (use) return addAliasedModel(use, level, 'read')
  const isAliased = AliasNode.is(item)
  const inner = isAliased ? item.node : item
  const name = nameOf(item)
  const qualifier = name === undefined ? undefined : tableNode(name)
  if (name !== undefined && level.sqlNameFor(name) !== name) {
    throw new Error(`"${name}" hides the outer row of related(). Give it another alias.`)
  }
  const plain = unwrap(inner)
  if (TableNode.is(plain)) {
    const { table } = plain
    const cte = table.schema ? undefined : level.cte(table.identifier.name)
    if (!cte) vetRealName(plain, level.context)
    const relation = cte ?? UNKNOWN
    level.sources.push({ name, qualifier: isAliased ? qualifier : plain, relation })
    return item
  }
  const seesSiblings = isLateral || plain.kind !== 'SelectQueryNode'
  const node = resolveExpression(inner, seesSiblings ? level : level.parent!)
  const resolved = isAliased ? { ...item, node } : node
  const relation = relationOf(node)
  level.sources.push(
    name === undefined
      ? { name: rawAliasName(item, level), qualifier: undefined, relation: UNKNOWN }
      : { name, qualifier, relation, isHidden: relation.isHidden },
  )
  return resolved
}

/** The name in an alias such as sql`v(a, b)`, so that it still hides an outer table. */
function rawAliasName(item: OperationNode, { context }: QueryLevel): string | undefined {
  return AliasNode.is(item)
    ? /^[^?\w]*(\w+)/.exec(codeOf(item.alias, context.grammar))?.[1]
    : undefined
}

/** Most engines take no alias on the table of a write, so its columns go by its real name. */
export function addTarget(item: OperationNode, level: QueryLevel): OperationNode {
  const use = modelAt(item, level, 'written')
  if (!use) {
    // A CTE of this name would hide the table from reads, but not from this write.
    const table = unwrap(AliasNode.is(item) ? item.node : item)
    if (TableNode.is(table) && !level.context.grammar.writableCtes)
      vetRealName(table, level.context)
    return addSource(item, level)
  }
  if (use.isAliased) return addAliasedModel(use, level, 'written')
  level.sources.push(unaliasedSource(use))
  return realTable(use, level, 'written')
}

/** Each `on` sees the tables up to its own. */
export function addJoins(joins: readonly JoinNode[], level: QueryLevel): JoinNode[] {
  return joins.map((join) => {
    if (/Right|Full/.test(join.joinType)) for (const one of level.sources) one.isOptional = true
    const table = addSource(join.table, level, /Lateral|Apply/.test(join.joinType))
    if (/Left|Full|Outer/.test(join.joinType)) level.sources.at(-1)!.isOptional = true
    if (isJunctionJoin(join)) level.sources.at(-1)!.isJunction = true
    return { ...join, table, on: join.on && resolveExpression(join.on, level) }
  })
}
