import type {
  InsertQueryNode,
  OperationNode,
  SelectQueryNode,
  ValuesItemNode,
  ValuesNode,
} from 'kysely'
import { columnNode, itemsOf, nameOf, raw } from '../../util/nodes.js'
import type { ModelTable } from '../catalog/model-table.js'
import { cellOf, inputNamed, valueIn } from '../values/cells.js'
import { withoutParens } from '../values/relation.js'
import {
  expressionError,
  needsInstances,
  writeRow,
  type SomeValue,
  type WrittenRow,
} from '../values/written-row.js'
import type { RuleContext } from './rule.js'

interface WrittenInsert {
  readonly insert: InsertQueryNode
  /** Empty where the rows needed no instances. */
  readonly rows: readonly WrittenRow[]
}

const NO_VALUES: ValuesItemNode = { kind: 'ValueListNode', values: [] }

/** Passes the rows of an insert, or of a merge's insert, through model instances. */
export function writeInsert(
  node: InsertQueryNode,
  table: ModelTable,
  isMerge: boolean,
  { options, checks }: RuleContext,
): WrittenInsert {
  const columns = node.columns?.map(({ column }) => column.name) ?? []
  const inputs = columns.map((name) => inputNamed(table, name, options))
  const names = inputs.filter((name) => name !== undefined)
  const isSelect = node.values !== undefined && node.values.kind !== 'ValuesNode'
  const lists = isSelect
    ? selectedLists(node.values, columns.length)
    : ((node.values as ValuesNode | undefined)?.values ?? [NO_VALUES])
  const valueAt = (list: ValuesItemNode, place: number): unknown =>
    list.kind === 'ValueListNode' ? valueIn(list.values[place]!) : list.values[place]
  const someValue: SomeValue = (name, test) => {
    const place = inputs.indexOf(name)
    return lists.some((list) => test(valueAt(list, place)))
  }
  const kind = isSelect || isMerge ? 'insert many' : 'insert'
  // A select without a column list is refused further on.
  if ((isSelect && !node.columns) || !needsInstances(table, names, someValue, kind, options))
    return { insert: node, rows: [] }
  const setter = isSelect && options.accessors && names.find((name) => table.hasSetter(name))
  if (setter) throw expressionError(table, setter)

  const isInFirstRow = (name: string): boolean =>
    valueAt(lists[0]!, inputs.indexOf(name)) !== undefined
  const rows = lists.map((list) => {
    const given = new Map<string, unknown>()
    inputs.forEach((name, place) => {
      const value = valueAt(list, place)
      if (name !== undefined && value !== undefined) given.set(name, value)
    })
    const row = writeRow(table, given, kind, options, isInFirstRow)
    if (row.check) checks.push(row.check)
    return row
  })
  if (isSelect) return { insert: node, rows }

  const written = [
    ...new Set(rows.flatMap((row) => [...row.values.keys(), ...row.defaults.keys()])),
  ]
  const isOther = (_: unknown, place: number): boolean => inputs[place] === undefined
  const allColumns = [...written, ...columns.filter(isOther)]
  if (allColumns.length === 0 && !node.columns) return { insert: node, rows }
  const values = rows.map(({ values, defaults }, index): ValuesItemNode => {
    const own = written.map((name) =>
      cellOf(values.has(name) ? values.get(name) : defaults.get(name)),
    )
    return { kind: 'ValueListNode', values: [...own, ...itemsOf(lists[index]!)!.filter(isOther)] }
  })
  const list: ValuesNode = { kind: 'ValuesNode', values }
  return {
    insert: {
      ...node,
      columns: allColumns.map(columnNode),
      values: list,
      defaultValues: undefined,
    },
    rows,
  }
}

/** Each branch of a select as a row, so that the plain values in it are validated. */
function selectedLists(source: OperationNode, width: number): ValuesItemNode[] {
  const { selections = [], setOperations = [] } = withoutParens(source) as Partial<SelectQueryNode>
  const cells = selections.map(({ selection }) => selection)
  const isPlaced = cells.length === width && cells.every((cell) => nameOf(cell) !== undefined)
  const values = isPlaced
    ? cells.map((cell) => (cell.kind === 'AliasNode' ? cell.node : cell))
    : Array.from({ length: width }, () => raw(['?']))
  const others = setOperations.flatMap(({ expression }) => selectedLists(expression, width))
  return [{ kind: 'ValueListNode', values }, ...others]
}
