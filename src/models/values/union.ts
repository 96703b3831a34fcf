import { RawNode, ValueNode, type OperationNode } from 'kysely'
import { unwrap } from '../../util/nodes.js'
import { getterOf, rowIdOf, type Column, type Relation } from './relation.js'

/** A union's columns are named by its first branch, and typed by any. */
export function unite(first: Relation, other: Relation): Relation {
  if (first.isOpen || other.isOpen) {
    const [mixedGetter] = [...first.columns, ...other.columns].flatMap((one) => getterOf(one) ?? [])
    const columns: Column[] = first.columns.map((column) => ({ ...column, isOfSeveral: true }))
    return { ...first, columns: mixedGetter ? [...columns, { name: '', mixedGetter }] : columns }
  }
  const columns = first.columns.map((column, index): Column => {
    const sides = [column, other.columns[index] ?? { name: undefined }]
    const [one, another] = sides.flatMap((side) => side.attribute ?? [])
    const differs = one && another && !another.decodesLike(one)
    const hasUnknown = sides.some((side) => !side.attribute && !holdsOnlyValues(side))
    const isMixed =
      hasUnknown ||
      sides.some((side) => side.isMixed || (side.attribute ?? one)?.type.name !== one?.type.name)
    // `count(*)` beside `max(flag)` must not be read as a flag.
    const isForeign = differs || hasUnknown
    const typed = sides.filter((side) => side.attribute && !(side.isComputed && isForeign))
    return {
      ...unitedRow(sides),
      name: column.name,
      attribute: typed[0]?.attribute,
      isComputed: typed.every((side) => side.isComputed),
      isCount:
        sides.some((side) => side.isCount) &&
        sides.every((side) => side.isCount || holdsOnly(side, Number.isInteger)),
      isMixed,
      isOfSeveral: sides.some(
        (side) =>
          side.isOfSeveral ||
          (side.attribute ? side.attribute.definition !== one?.definition : !holdsOnlyNulls(side)),
      ),
      clash: column.clash ?? (differs && typed.length > 1 ? another : sides[1]!.clash),
      // Both sides may read one CTE.
      origins: [...new Set(sides.flatMap((side) => side.origins ?? []))],
    }
  })
  return { columns, isOpen: false }
}

/** A column keeps its getter if every branch gives that attribute or null. */
function unitedRow(sides: readonly Column[]): Pick<Column, 'row' | 'mixedGetter'> {
  const filled = sides.filter((side) => side.attribute || !holdsOnlyNulls(side))
  const { row, attribute } = filled[0] ?? {}
  const isAlike = filled.every(
    (side) => side.row && side.attribute?.definition === attribute?.definition,
  )
  if (!row || !isAlike) return { mixedGetter: sides.map(getterOf).find(Boolean) }
  const id = rowIdOf(sides.map((side) => side.row?.id))
  return { row: { ...row, id, isOptional: sides.some((side) => !side.row || side.row.isOptional) } }
}

function holdsOnlyNulls(column: Column): boolean {
  return holdsOnly(column, () => false)
}

/** Whether it has nothing but nulls, and given values that pass the test. */
function holdsOnly(column: Column, test: (value: unknown) => boolean): boolean {
  const passes = (node: OperationNode): boolean =>
    !ValueNode.is(node) || (node.value ?? null) === null || test(node.value)
  return holdsOnlyValues(column) && column.origins!.every(({ node }) => passes(unwrap(node)))
}

function holdsOnlyValues({ origins = [], isMixed }: Column): boolean {
  return !isMixed && origins.length > 0 && origins.every(({ node }) => isValue(unwrap(node)))
}

function isValue(node: OperationNode): boolean {
  return RawNode.is(node) ? /^\s*null\s*$/i.test(node.sqlFragments.join('?')) : ValueNode.is(node)
}
