import type {
  ColumnUpdateNode,
  OperationNode,
  OutputNode,
  ReferenceNode,
  ReturningNode,
} from 'kysely'
import type { Attribute } from '../catalog/attribute.js'
import { assignment, columnNode, nameOf, reference, tableNode, unwrap } from '../nodes.js'
import { assertAgree, writtenValue } from '../passes/shared-columns.js'
import { encodeAs } from '../passes/values.js'
import { resolveExpression } from './expression.js'
import { qualifierOf } from './references.js'
import { describeQuery, UNKNOWN, type Relation } from './relation.js'
import { bindIn, type Scope, type Source } from './scope.js'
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

/** Which of the tables being updated an assignment goes to. */
export function assignedIn<T extends Pick<Source, 'name' | 'table'>>(
  column: OperationNode,
  targets: readonly T[],
): { readonly target: T; readonly attribute: Attribute } | undefined {
  const node = unwrap(column)
  const name = nameOf(node)
  if (name === undefined) return undefined
  const { table } = node as Partial<ReferenceNode>
  const matches = targets.flatMap((target) => {
    const attribute =
      table && nameOf(table) !== target.name ? undefined : target.table?.writtenAttribute(name)
    return attribute ? [{ target, attribute }] : []
  })
  if (matches.length < 2) return matches[0]
  throw new Error(`The column "${name}" is ambiguous. Write set('table.${name}', value).`)
}

export function resolveAssignments(
  updates: readonly ColumnUpdateNode[],
  targets: readonly Source[],
  scope: Scope,
  alwaysQualifies = false,
): ColumnUpdateNode[] {
  const written: { target: Source; attribute: Attribute; value: OperationNode }[] = []
  return updates.flatMap(({ column, value }) => {
    const resolved = resolveExpression(value, scope)
    const assigned = assignedIn(column, targets)
    if (!assigned) {
      // Postgres takes no table name before an assigned column, so raw SQL here gets none.
      const own = scope.child(targets)
      own.isBare = targets.length === 1
      const name = nameOf(column)
      if (name === undefined) return assignment(resolveExpression(column, own), resolved)
      // A CTE's column may carry an attribute.
      const carried = targets.length === 1 ? bindIn(targets[0]!, name)?.column.attribute : undefined
      return assignment(column, carried ? encodeAs(resolved, carried, 'write') : resolved)
    }
    const { target, attribute } = assigned
    const earlier = written.find(
      (one) =>
        one.target === target &&
        one.attribute !== attribute &&
        one.attribute.column === attribute.column,
    )
    if (earlier) {
      const first = writtenValue(earlier.attribute, earlier.value)
      assertAgree(earlier.attribute, first, attribute, writtenValue(attribute, resolved))
      return []
    }
    written.push({ target, attribute, value: resolved })
    const isQualified = alwaysQualifies || targets.length > 1
    return assignment(
      isQualified
        ? reference(qualifierOf(target, scope), attribute.column)
        : columnNode(attribute.column),
      encodeAs(resolved, attribute, 'write'),
    )
  })
}

/** Resolves what every write can end with, and records the rows that it gives. */
export function finishWrite<T extends Write>(
  query: T,
  target: Source | undefined,
  scope: Scope,
): T {
  let relation: Relation = { columns: [], isOpen: false }
  query.endModifiers &&= query.endModifiers.map((modifier) => resolveExpression(modifier, scope))
  if (query.returning) {
    let visible = scope
    if (scope.context.grammar.bareReturning && target) {
      visible = scope.parent!.child([target])
      visible.isBare = true
    } else if (target && scope.sources.length > 1) {
      // Of two columns with one name the row keeps the last, which has to be the target's.
      visible = scope.parent!.child([...scope.sources.filter((one) => one !== target), target])
    }
    const written = query.returning.selections
    const selected = resolveSelections(written, visible)
    query.returning = { ...query.returning, selections: selected.selections }
    // Any name may be that of a column of a target without a model, and so cannot be decoded.
    const hasStar = written.some(({ selection }) => selection.kind === 'SelectAllNode')
    relation = hasStar && !target?.table && selected.isOpen ? UNKNOWN : selected
  }
  if (query.output) {
    const rows = target ? [rowOf(target, 'inserted'), rowOf(target, 'deleted')] : []
    const selected = resolveSelections(query.output.selections, scope.child(rows))
    query.output = { ...query.output, selections: selected.selections }
    relation = selected
  }
  return describeQuery(query, relation)
}
