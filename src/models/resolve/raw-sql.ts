import { TableNode, type OperationNode, type RawNode } from 'kysely'
import { fragmentsOf } from '../../engines/raw-code.js'
import { nameOf, raw, unwrap } from '../../util/nodes.js'
import { UNKNOWN } from '../values/relation.js'
import type { ModelUse } from '../view/model-use.js'
import { paranoidFor } from '../view/paranoid.js'
import { resolveExpression } from './expression.js'
import { refuseInclude } from './include.js'
import { modelAt, realTable, unaliasedSource } from './model-tables.js'
import type { QueryLevel } from './query-level.js'
import { vetRealName } from './real-names.js'
import { qualifierOf, resolveWholeRow, sourceNamed } from './references.js'
import { refuseSkippedRules } from './skipped-rules.js'
import { placeTableInText } from './table-in-text.js'

const OWN_FROM = /\bselect\b[^]*\bfrom\b/i
const WRITES = /\b(insert|replace|(?<!for\s+)update|delete|merge|truncate)\b/i
const BEFORE_TABLE = /\b(from|join|into|update|using|table|only)\s*$/i
const BEFORE_TARGET = /\b((insert|replace)\b[\w\s]*\binto|update)\s*$/i
/** From an insert's table on: its column list, and the clauses after the rows. */
const IN_INSERT_TARGET =
  /^\s*(as\s+\S+\s*)?\((?!\s*(select|with)\b)[^()]*$|\b(on\s+(conflict|duplicate)|returning)\b/i
const BEFORE_ASSIGNED = /\bset\s*$|\bset\b[^]*,\s*$/i

/** The text is never changed. Only the nodes in it are: `sql.ref`, `sql.table` and subqueries. */
export function resolveRaw(node: RawNode, outer: QueryLevel): RawNode {
  const { parameters } = node
  if (parameters.length === 0) return node
  refuseInclude(node)
  const placed = placeTableInText(node, outer)
  if (placed) return placed
  const texts = fragmentsOf(node, outer.context.grammar)
  const uses = parameters.map((parameter, index) => tableUse(parameter, texts[index]!, outer))
  for (const use of uses)
    if (use) refuseSkippedRules('Raw SQL', use.view, WRITES.test(texts.join(' ')))
  const levelAt = levelsOf(texts, uses, outer)
  return raw(
    node.sqlFragments,
    parameters.map((parameter, index) => {
      const use = uses[index]
      if (use) return realTable(use, outer, 'read')
      const level = levelAt(index)
      const inner = unwrap(parameter)
      if (!TableNode.is(inner)) return resolveExpression(parameter, level)
      return resolveTable(inner, texts[index]!, texts[index + 1] ?? '', level)
    }),
  )
}

/** The level for each parameter. One in the place of a written column sees only the target table. */
function levelsOf(
  texts: readonly string[],
  uses: readonly (ModelUse | undefined)[],
  outer: QueryLevel,
): (index: number) => QueryLevel {
  if (!uses.some(Boolean) && !OWN_FROM.test(texts.join(' '))) return () => outer
  const among = (visible: readonly (ModelUse | undefined)[], parent: QueryLevel): QueryLevel => {
    // The text has tables of its own, so a bare name need not be one of the outer query's.
    const unknown = { name: undefined, qualifier: undefined, relation: UNKNOWN }
    const models = new Map(visible.flatMap((use) => (use ? [[use.table, use] as const] : [])))
    const level = parent.child([...[...models.values()].map(unaliasedSource), unknown])
    level.isRaw = true
    level.narrowsParent = parent !== outer
    return level
  }
  const all = among(uses, outer)
  const target = uses.findIndex((use, index) => use && BEFORE_TARGET.test(texts[index]!))
  const hasOthers = uses.some((use) => use && use.table !== uses[target]?.table)
  if (target < 0 || !hasOthers) return () => all
  const isInsert = /into\s*$/i.test(texts[target]!)
  return (index) => {
    const since = texts.slice(target + 1, index + 1).join('?')
    const isWritten = isInsert
      ? IN_INSERT_TARGET.test(since)
      : BEFORE_ASSIGNED.test(since) && /^\s*=/.test(texts[index + 1]!)
    if (isWritten) return among([uses[target]], all)
    return isInsert ? among(uses.toSpliced(target, 1), all) : all
  }
}

/** A `sql.table()` that brings a model's table in, as opposed to one that refers to a source. */
function tableUse(
  parameter: OperationNode,
  before: string,
  level: QueryLevel,
): ModelUse | undefined {
  const node = unwrap(parameter)
  if (!TableNode.is(node)) return undefined
  if (!BEFORE_TABLE.test(before) && sourceNamed(node, level)) return undefined
  const use = modelAt(node, level, 'read')
  if (!use && !level.cte(nameOf(node)!)) vetRealName(node, level.context)
  if (!use?.table.deletedAt || paranoidFor(use.table, level.context) === false) return use
  throw new Error(
    `Raw SQL cannot hide the soft-deleted rows of "${nameOf(node)}". Select from it with the ` +
      'query builder, or use withOptions(db, { paranoid: false }) to accept them.',
  )
}

function resolveTable(
  node: TableNode,
  before: string,
  after: string,
  level: QueryLevel,
): OperationNode {
  if (BEFORE_TABLE.test(before)) return node
  const source = sourceNamed(node, level)
  const isQualifier = after.startsWith('.') || /\bof\s*$/i.test(before)
  if (!source?.table || !isQualifier) return resolveWholeRow(node, level)
  return qualifierOf(source, level) ?? source.qualifier!
}
