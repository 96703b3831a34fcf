import type { ColumnUpdateNode, OperationNode, OutputNode, ReturningNode } from 'kysely'
import { assignment, columnNode, nameOf, reference, tableNode } from '../../util/nodes.js'
import type { Attribute } from '../catalog/attribute.js'
import { encodeAs } from '../values/encode.js'
import { describeQuery, UNKNOWN, type Relation, type Source } from '../values/relation.js'
import { assignedName } from '../write/write.js'
import { resolveExpression } from './expression.js'
import { bindIn, type QueryLevel } from './query-level.js'
import { qualifierOf } from './references.js'
import { resolveSelections } from './selections.js'

interface Write extends OperationNode {
  returning?: ReturningNode
  output?: OutputNode
  endModifiers?: readonly OperationNode[]
}

/** The target's row under another name, such as `excluded`. */
export function rowOf(target: Source, name: string): Source {
  return { ...target, name, qualifier: tableNode(name), isHidden: true }
}

export function resolveAssignments(
  updates: readonly ColumnUpdateNode[],
  targets: readonly Source[],
  level: QueryLevel,
  alwaysQualifies = false,
): ColumnUpdateNode[] {
  return updates.map((update) => {
    const { column, value } = update
    const resolved = resolveExpression(value, level)
    const assigned = assignedIn(update, targets)
    if (!assigned) {
      // Postgres takes no table name before an assigned column, so raw SQL here gets none.
      const own = level.child(targets)
      own.isBare = targets.length === 1
      const name = nameOf(column)
      if (name === undefined) return assignment(resolveExpression(column, own), resolved)
      // On SQL Server the target may be a CTE over a model, whose values still need encoding.
      const carried = targets.length === 1 ? bindIn(targets[0]!, name)?.column.attribute : undefined
      return assignment(column, carried ? encodeAs(resolved, carried, 'write') : resolved)
    }
    const { target, attribute } = assigned
    const isQualified = alwaysQualifies || targets.length > 1
    return assignment(
      isQualified
        ? reference(qualifierOf(target, level), attribute.column)
        : columnNode(attribute.column),
      encodeAs(resolved, attribute, 'write'),
    )
  })
}

/** Resolves what every write can end with, and records the rows that it gives. */
export function finishWrite<T extends Write>(
  query: T,
  target: Source | undefined,
  level: QueryLevel,
): T {
  let relation: Relation = { columns: [], isOpen: false }
  query.endModifiers &&= query.endModifiers.map((modifier) => resolveExpression(modifier, level))
  if (query.returning) {
    let visible = level
    if (level.context.grammar.bareReturning && target) {
      visible = level.parent!.child([target])
      visible.isBare = true
    } else if (target && level.sources.length > 1) {
      // Of two columns with one name the row keeps the last, which has to be the target's.
      visible = level.parent!.child([...level.sources.filter((one) => one !== target), target])
    }
    const written = query.returning.selections
    const selected = resolveSelections(written, visible)
    query.returning = { ...query.returning, selections: selected.selections }
    // The `*` of a target without a model could overwrite any column, so none can be decoded.
    const hasStar = written.some(({ selection }) => selection.kind === 'SelectAllNode')
    relation = hasStar && !target?.table && selected.isOpen ? UNKNOWN : selected
  }
  if (query.output) {
    const rows = target ? [rowOf(target, 'inserted'), rowOf(target, 'deleted')] : []
    const selected = resolveSelections(query.output.selections, level.child(rows))
    query.output = { ...query.output, selections: selected.selections }
    relation = selected
  }
  return describeQuery(query, relation)
}

/** Which of the tables being updated an assignment goes to. */
function assignedIn(
  update: ColumnUpdateNode,
  targets: readonly Source[],
): { readonly target: Source; readonly attribute: Attribute } | undefined {
  const matches = targets.flatMap((target) => {
    const name = target.table && assignedName({ qualifier: tableNode(target.name!) }, update)
    const attribute = name && target.table.writtenAttribute(name)
    return attribute ? [{ target, attribute }] : []
  })
  if (matches.length < 2) return matches[0]
  const { name } = matches[0]!.attribute
  throw new Error(`The column "${name}" is ambiguous. Write set('table.${name}', value).`)
}
