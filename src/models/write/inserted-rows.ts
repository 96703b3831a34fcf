// An insert's node as rows of values, and back.

import {
  AliasNode,
  ExpressionWrapper,
  SelectQueryNode,
  ValueListNode,
  ValuesNode,
  type InsertQueryNode,
  type OperationNode,
  type ValuesItemNode,
} from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { isOrmExpression } from '../../sequelize/models.js'
import { aliased, columnNode, nameOf, raw, selection, STAR } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { replacesRows } from '../../util/statements.js'
import type { ModelTable } from '../catalog/model-table.js'
import { pendingValue } from '../values/encode.js'
import { withoutParens } from '../values/relation.js'
import type { ModelView } from '../view/view.js'
import { cellOf, DEFAULT, valueIn } from './cells.js'
import { givenIn, writtenIn, type Insert, type NewRow } from './write.js'

const NO_VALUES: ValuesItemNode = { kind: 'PrimitiveValueListNode', values: [] }

export function insertOf(
  node: InsertQueryNode,
  view: ModelView,
  source: Insert['source'] = 'values',
): Insert {
  const names = node.columns?.map(({ column }) => column.name) ?? []
  if (new Set(names).size < names.length) {
    throw new Error(`An insert into ${view.table.model.name} names a column twice. Name each once.`)
  }
  if (node.values && !ValuesNode.is(node.values)) {
    source = 'select'
    if (!node.columns) {
      throw new Error(
        `An insert into ${view.table.model.name} from an expression needs .columns([...]), ` +
          'since the order of its real columns is not known.',
      )
    }
  }
  const rows = listsOf(node).map((list): NewRow => {
    const values: Row = {}
    names.forEach((name, index) => {
      values[name] = ValueListNode.is(list) ? valueIn(list.values[index]!) : list.values[index]
    })
    return { values }
  })
  // Kysely lists the columns as the first row has them, and those of later rows after these.
  const isOrdered = (name: string): boolean => givenIn(rows[0]!, name) !== undefined
  return { view, names, rows, source, isOrdered, replaces: replacesRows(node) }
}

function listsOf({ values, columns = [] }: InsertQueryNode): readonly ValuesItemNode[] {
  if (!values) return [NO_VALUES]
  return ValuesNode.is(values) ? values.values : selectedLists(values, columns.length)
}

/** Each branch of a select as a row, so that the plain values in it are validated. */
function selectedLists(source: OperationNode, width: number): ValuesItemNode[] {
  const select = withoutParens(source)
  const { selections = [], setOperations = [] } = SelectQueryNode.is(select) ? select : {}
  const cells = selections.map(({ selection }) => selection)
  const isKnown = cells.length === width && cells.every((cell) => nameOf(cell) !== undefined)
  const values = isKnown
    ? cells.map((cell) => (AliasNode.is(cell) ? cell.node : cell))
    : Array.from({ length: width }, () => raw(['?']))
  const others = setOperations.flatMap(({ expression }) => selectedLists(expression, width))
  return [{ kind: 'ValueListNode', values }, ...others]
}

/** `written` gives the node that a cell had, to be kept if the cell's value has not changed. */
export function valuesOf(
  { names, rows }: Pick<Insert, 'names' | 'rows'>,
  written?: (row: number, name: string) => OperationNode | undefined,
): ValuesNode {
  const values = rows.map((row, index): ValuesItemNode => {
    const cells = names.map((name) => writtenIn(row, name))
    const nodes = written ? names.map((name) => written(index, name)) : []
    const isPlain = cells.every(
      (cell, at) => cell !== undefined && !nodes[at] && !(cell instanceof ExpressionWrapper),
    )
    return isPlain
      ? { kind: 'PrimitiveValueListNode', values: cells }
      : { kind: 'ValueListNode', values: cells.map((cell, at) => nodes[at] ?? cellOf(cell)) }
  })
  return { kind: 'ValuesNode', values }
}

export function withPlannedRows(
  node: InsertQueryNode,
  given: Insert,
  planned: Insert,
  grammar: Grammar,
): InsertQueryNode {
  if (planned === given) return node
  const columns = planned.names.map(columnNode)
  if (given.source === 'select') {
    const added = planned.names
      .slice(given.names.length)
      .map((name) => [name, planned.rows[0]!.defaults![name]] as const)
    const values = added.map(([name, value], index) =>
      aliased(pendingValue(given.view.table.attribute(name)!, value), `default_${index}`),
    )
    // Under `distinct` or a union, a new UUID would keep repeated rows apart.
    const wraps = grammar.typesParametersEarly || added.some(([, value]) => isOrmExpression(value))
    return added.length > 0
      ? { ...node, columns, values: selectAlso(node.values!, values, wraps) }
      : node
  }
  if (columns.length === 0 && !node.columns) return node
  const lists = listsOf(node)
  // A literal, such as `eb.lit(1)`, stays one.
  const written = (row: number, name: string): OperationNode | undefined => {
    const list = lists[row]!
    if (!ValueListNode.is(list)) return undefined
    const value = givenIn(given.rows[row]!, name)
    const isKept = value !== undefined && value === givenIn(planned.rows[row]!, name)
    return isKept ? list.values[given.names.indexOf(name)] : undefined
  }
  const filled = { ...node, columns, values: valuesOf(planned, written), defaultValues: undefined }
  return grammar.omitsNewIds ? withoutNewIds(filled, given.view.table) : filled
}

function withoutNewIds(node: InsertQueryNode, table: ModelTable): InsertQueryNode {
  const idIndex = node.columns!.findIndex(
    ({ column }) => table.writtenAttribute(column.name)?.definition.autoIncrement,
  )
  const rows = (node.values as ValuesNode).values
  const asking = rows.filter(
    ({ values }) => (values[idIndex] as OperationNode)?.kind === DEFAULT.kind,
  )
  if (asking.length === 0) return node
  const columns = node.columns!.toSpliced(idIndex, 1)
  if (asking.length < rows.length || (columns.length === 0 && rows.length > 1)) {
    throw new Error(
      `On SQL Server, the rows that ask ${table.model.name} for a new id cannot share an insert ` +
        'with rows that give one, or be several empty rows. Insert them separately.',
    )
  }
  if (columns.length === 0)
    return { ...node, columns: undefined, values: undefined, defaultValues: true }
  const values = rows.map((row) => ({ ...row, values: row.values.toSpliced(idIndex, 1) }))
  return { ...node, columns, values: { kind: 'ValuesNode', values } as ValuesNode }
}

function selectAlso(
  source: OperationNode,
  values: readonly OperationNode[],
  wrapsDistinct: boolean,
): SelectQueryNode {
  const select = source as SelectQueryNode
  const added = values.map(selection)
  const branches = [
    select,
    ...(select.setOperations ?? []).map(({ expression }) => expression as SelectQueryNode),
  ]
  const isWrapped = wrapsDistinct && (select.setOperations || select.frontModifiers)
  if (branches.every(({ selections }) => selections) && !isWrapped) {
    const setOperations = select.setOperations?.map((one) => ({
      ...one,
      expression: selectAlso(one.expression, values, wrapsDistinct),
    }))
    return { ...select, selections: [...select.selections!, ...added], setOperations }
  }
  const rows = SelectQueryNode.is(source) ? source : raw(['(', ')'], [source])
  return {
    kind: 'SelectQueryNode',
    selections: [selection(STAR), ...added],
    from: { kind: 'FromNode', froms: [aliased(rows, 'inserted_rows')] },
    // Without a `where`, SQLite reads `on conflict` as the start of a join.
    where: { kind: 'WhereNode', where: raw(['1 = 1']) },
  }
}
