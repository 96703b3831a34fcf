import type {
  InsertQueryNode,
  OperationNode,
  SelectQueryNode,
  ValueNode,
  ValuesItemNode,
  ValuesNode,
} from 'kysely'
import { literal } from 'sequelize'
import { isEnforcing } from '../../dialect/index.js'
import { defaultDiffersByRow, uuidVersionOf } from '../../sequelize/models.js'
import { aliased, columnNode, itemsOf, raw, selection, STAR } from '../../util/nodes.js'
import type { StatementNode } from '../../util/statements.js'
import type { Attribute } from '../catalog/attribute.js'
import type { ModelTable } from '../catalog/model-table.js'
import { cellOf, DEFAULT } from '../values/cells.js'
import { pendingValue } from '../values/encode.js'
import { mapInserts, type RuleContext } from './rule.js'

const NO_VALUES: ValuesItemNode = { kind: 'PrimitiveValueListNode', values: [] }

/** Gives inserted rows their `defaultValue`s and timestamps. */
export function fillDefaults(node: StatementNode, context: RuleContext): StatementNode {
  const isMerge = node.kind === 'MergeQueryNode'
  return mapInserts(node, context, (insert, table) => fillInsert(insert, table, context, isMerge))
}

function fillInsert(
  node: InsertQueryNode,
  table: ModelTable,
  context: RuleContext,
  isMerge: boolean,
): InsertQueryNode {
  const { now, grammar } = context
  const isSelect = node.values !== undefined && node.values.kind !== 'ValuesNode'
  if (isSelect && !node.columns) {
    throw new Error(
      `An insert into ${table.model.name} from an expression needs .columns([...]), ` +
        'since the order of its real columns is not known.',
    )
  }
  const given = (node.columns ?? []).map(({ column }) => {
    const attribute = table.writtenAttribute(column.name)
    return attribute && table.mainOf(attribute)
  })
  // One value would go to every row of a select or a merge, so the server has to make such a default.
  const isByServer = ({ definition }: Attribute): boolean =>
    (isSelect || isMerge) && defaultDiffersByRow(definition)
  const defaulted = table.defaulted.filter(
    (one) => !isByServer(one) || (!given.includes(one) && serverDefault(one, context)),
  )
  const added = defaulted.filter((attribute) => !given.includes(attribute))
  const columns = [...(node.columns ?? []), ...added.map(({ name }) => columnNode(name))]
  const valueOf = (attribute: Attribute): unknown =>
    isByServer(attribute) ? serverDefault(attribute, context) : table.defaultOf(attribute, now)
  if (isSelect) {
    const values = added.map((one, index) =>
      aliased(pendingValue(one, valueOf(one)), `default_${index}`),
    )
    // Under `distinct` or a union, a new UUID would keep repeated rows apart.
    const wraps = grammar.typesParametersEarly || added.some(isByServer)
    return added.length > 0
      ? { ...node, columns, values: selectAlso(node.values, values, wraps) }
      : node
  }

  if (columns.length === 0) return node
  // As in Sequelize, a null id asks for a new one.
  const idPlace = given.findIndex((attribute) => attribute?.definition.autoIncrement)
  const rows = ((node.values as ValuesNode | undefined)?.values ?? [NO_VALUES]).map(
    (row): ValuesItemNode => {
      const extra = added.map(valueOf)
      const asksForId = idPlace >= 0 && valueAt(row, idPlace) === null
      if (row.kind === 'PrimitiveValueListNode' && !extra.includes(undefined) && !asksForId) {
        return { kind: row.kind, values: [...row.values, ...extra] }
      }
      const filled = itemsOf(row)!.map((cell, index) => {
        if (asksForId && index === idPlace) return DEFAULT
        const attribute = cell.kind === DEFAULT.kind ? given[index] : undefined
        return attribute && defaulted.includes(attribute) ? cellOf(valueOf(attribute)) : cell
      })
      return { kind: 'ValueListNode', values: [...filled, ...extra.map(cellOf)] }
    },
  )
  const values: ValuesNode = { kind: 'ValuesNode', values: rows }
  const filled = { ...node, columns, values, defaultValues: undefined }
  return grammar.omitsNewIds && idPlace >= 0 ? withoutNewIds(filled, idPlace, table) : filled
}

/** Undefined leaves the column to the table's own default, which a migration may have given it. */
function serverDefault(attribute: Attribute, { grammar, options }: RuleContext): unknown {
  const { name, definition, type } = attribute
  if (!definition.primaryKey && !isEnforcing(options)) return undefined
  const version = type.is('uuid', 'text') && uuidVersionOf(definition)
  const sql = version && grammar.newUuid(version)
  if (sql) return literal(sql)
  if (!(isEnforcing(options) ?? grammar.storesNullKeys)) return undefined
  throw new Error(
    `The database cannot make the default of ${definition.Model.name}.${name} for each row of a ` +
      `select or a merge. Give "${name}" a value, or read the rows and insert them with values(). ` +
      'If the table has a default of its own, use withOptions(db, { enforce: false }).',
  )
}

function withoutNewIds(node: InsertQueryNode, idPlace: number, table: ModelTable): InsertQueryNode {
  const rows = (node.values as ValuesNode).values
  const asking = rows.filter(
    ({ values }) => (values[idPlace] as OperationNode)?.kind === DEFAULT.kind,
  )
  if (asking.length === 0) return node
  const columns = node.columns!.toSpliced(idPlace, 1)
  if (asking.length < rows.length || (columns.length === 0 && rows.length > 1)) {
    throw new Error(
      `On SQL Server, the rows that ask ${table.model.name} for a new id cannot share an insert ` +
        'with rows that give one, or be several empty rows. Insert them separately.',
    )
  }
  if (columns.length === 0)
    return { ...node, columns: undefined, values: undefined, defaultValues: true }
  const values = rows.map((row) => ({ ...row, values: row.values.toSpliced(idPlace, 1) }))
  return { ...node, columns, values: { kind: 'ValuesNode', values } as ValuesNode }
}

function valueAt(row: ValuesItemNode, place: number): unknown {
  return row.kind === 'ValueListNode'
    ? (row.values[place] as Partial<ValueNode>).value
    : row.values[place]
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
  const rows = source.kind === 'SelectQueryNode' ? source : raw(['(', ')'], [source])
  return {
    kind: 'SelectQueryNode',
    selections: [selection(STAR), ...added],
    from: { kind: 'FromNode', froms: [aliased(rows, 'inserted_rows')] },
    // Without a `where`, SQLite reads `on conflict` as the start of a join.
    where: { kind: 'WhereNode', where: raw(['1 = 1']) },
  }
}
