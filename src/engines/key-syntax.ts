// How each database finds the rows for a list of keys, which a nested load takes from its parents.

import type { OperationNode } from 'kysely'
import type { Sequelize } from 'sequelize'
import type { TableName } from '../sequelize/models.js'
import { isServerBefore, serverMajorVersion } from '../sequelize/settings.js'
import { around, identifier, joined, raw, tableNode, valueNode } from '../util/nodes.js'
import type { EngineName, Template } from './engine.js'
import { engineOf } from './index.js'
import { quotedName } from './introspection.js'
import { MSSQL_MAX_PARAMETERS } from './mssql/statement.js'
import { exactNumber } from './mysql/grammar.js'
import { POSTGRES_MAX_PARAMETERS } from './postgres/statement.js'
import { arrayText } from './postgres/values.js'
import type { Family } from './sql-types.js'
import { SQLITE_MAX_PARAMETERS } from './sqlite/statement.js'

/** The column that the keys came from, by its real names. */
export interface KeyColumn {
  readonly table: TableName
  readonly column: string
  readonly family: Family | undefined
}

export interface KeySyntax {
  /** The most that one statement takes. */
  readonly limits: { readonly parameters: number; readonly bytes: number; readonly keyRows: number }
  /** Selects a key in a form that no driver rounds or parses. */
  exact(family: Family | undefined): Template | undefined
  /** Tests whether a column is one of these integers, which are given as digits. */
  among(column: OperationNode, integers: readonly string[]): OperationNode
  /**
   * A table of the keys and their positions in the list, named `keys`. An empty select from
   * their column lends them its type and collation, so that they compare as in a join.
   */
  table(list: readonly unknown[], origin: KeyColumn, keys: OperationNode): OperationNode
  /** Set where text cannot be compared with another type, so that the keys need the child's type. */
  readonly convertsNoText?: boolean
  /** Around a key of that table, where it is compared. */
  readonly operand?: Template
  hasWindows(sequelize: Sequelize): boolean
  /** What follows the order in the window of `row_number()`. */
  rankFrame?(sequelize: Sequelize): string
  /** What follows `select` in a statement that sorts whole rows. */
  sortHint?(sequelize: Sequelize): string | undefined
  /** Undefined where there is no `lateral` to make use of the index. Each row is an {@link OrderedIndex}. */
  findIndex?(sequelize: Sequelize, wanted: WantedIndex): OperationNode | undefined
  /** Around a further column of the parents, where its table loses something of its type. */
  retyped?(family: Family | undefined): Template | undefined
  /** Around a condition, to keep the planner from searching by it in the place of the key. */
  readonly unsearched?: Template
}

/** An index that begins with `key` and `order`, and whose key has the collation of the parent's. */
export interface WantedIndex {
  readonly table: TableName
  readonly key: string
  readonly order: string
  readonly parent: KeyColumn
}

/** MySQL has to be told which index to use, and needs an order that fits its directions. */
export interface OrderedIndex {
  readonly name?: string
  /** 2 if one of the two columns is descending, and the other is not. */
  readonly directions?: number | string
}

/** The name of the table for the association's key, or for a further column of the parents. */
export const keysTable = (position: number): string => `include_keys${position || ''}`
export const KEY_VALUE = 'include_value'
export const KEY_POSITION = 'include_position'

const MEGABYTE = 2 ** 20
const AS_TEXT = ['cast(', ' as text)']
const value = identifier(KEY_VALUE)
const position = identifier(KEY_POSITION)

const sql = (texts: readonly string[], ...parts: OperationNode[]): OperationNode =>
  raw(texts, parts)

const isNumeric = (family: Family | undefined): boolean =>
  family === 'integer' || family === 'decimal'

export const isInteger = (key: unknown): key is string =>
  typeof key === 'string' && /^(0|-?[1-9]\d*)$/.test(key)

const inList: KeySyntax['among'] = (column, integers) =>
  sql`${column} in ${{ kind: 'PrimitiveValueListNode', values: integers.map(BigInt) } as OperationNode}`

const nodesOf = ({ table, column }: KeyColumn): [OperationNode, OperationNode] => [
  tableNode(table.name, table.schema),
  identifier(column),
]

function afterEmptySelect(
  origin: KeyColumn,
  keys: OperationNode,
  rows: OperationNode,
): OperationNode {
  const [table, column] = nodesOf(origin)
  const empty = sql`select 0 as ${position}, ${column} as ${value} from ${table} where 1 = 0`
  return sql`(${empty} union all ${rows}) as ${keys}`
}

/** Each key after its position, such as `(0, ?), (1, ?)`. */
function numbered(
  nodes: readonly OperationNode[],
  [before, after]: Template,
  separator: string,
): OperationNode {
  const rows = nodes.map((node, index) => raw([`${before}${index}, `, after!], [node]))
  return joined(rows, separator)
}

const valuesList = (list: readonly unknown[]): OperationNode =>
  sql`(values ${numbered(
    list.map((key) => valueNode(key)),
    ['(', ')'],
    ', ',
  )})`

const postgres: KeySyntax = {
  limits: { parameters: POSTGRES_MAX_PARAMETERS, bytes: 32 * MEGABYTE, keyRows: Infinity },
  exact: () => AS_TEXT,
  convertsNoText: true,
  among: (column, integers) => sql`${column} = any(${valueNode(`{${integers.join()}}`)})`,
  table(list, origin, keys) {
    const [table, column] = nodesOf(origin)
    const typed = sql`coalesce(${valueNode(arrayText(list))}, array(select ${column} from ${table} where false))`
    const rows = sql`unnest(${typed}) with ordinality as ${keys} (${value}, ${position})`
    return sql`(select ${value}, ${position} - 1 as ${position} from ${rows}) as ${keys}`
  },
  hasWindows: () => true,
  findIndex(_, { table, key, order, parent }) {
    const idOf = (name: TableName): OperationNode =>
      sql`to_regclass(${valueNode(quotedName(name))})`
    const fact = (field: string, of: TableName, column: string): OperationNode =>
      sql`(select ${identifier(field)} from pg_attribute where attrelid = ${idOf(of)} and attname = ${valueNode(column)})`
    const isBtree = sql`(select amname from pg_am, pg_class where pg_class.oid = indexrelid and pg_am.oid = relam) = 'btree'`
    const isAlike = sql`indcollation[0] = ${fact('attcollation', parent.table, parent.column)}`
    const isWanted = sql`indkey[0] = ${fact('attnum', table, key)} and indkey[1] = ${fact('attnum', table, order)}`
    return sql`select from pg_index where indrelid = ${idOf(table)} and ${isBtree} and indisvalid and indpred is null and ${isWanted} and ${isAlike}`
  },
}

/** MariaDB went from version 5 to 10. */
const isMysql8Or9 = (sequelize: Sequelize): boolean =>
  [8, 9].includes(serverMajorVersion(sequelize))

const mysql: KeySyntax = {
  // A megabyte is the smallest default of `max_allowed_packet`. MySQL 5.7 parses a union on its stack.
  limits: { parameters: Infinity, bytes: MEGABYTE, keyRows: 2000 },
  exact(family) {
    if (family === 'binary') return ['hex(', ')']
    // The server prints only six digits of a float, but all of a double's.
    if (family === 'float') return ['(', ' + 0e0)']
    const isParsed = isNumeric(family) || family === 'timestamp' || family === 'date'
    return isParsed ? ['cast(', ' as char)'] : undefined
  },
  among: inList,
  table(list, origin, keys) {
    const nodes = list.map((key) => {
      if (key === null) return valueNode(null)
      if (origin.family === 'binary') return valueNode(Buffer.from(key as string, 'hex'))
      // As text, a number would be compared as a double.
      const cast = isNumeric(origin.family) && exactNumber(key as string)
      return cast ? around(cast, valueNode(key)) : valueNode(key)
    })
    return afterEmptySelect(origin, keys, numbered(nodes, ['select ', ''], ' union all '))
  },
  // MySQL has them since 8.0, and MariaDB, which went from version 5 to 10, since 10.2.
  hasWindows: (sequelize) =>
    serverMajorVersion(sequelize) >= 8 &&
    (serverMajorVersion(sequelize) !== 10 || !isServerBefore(sequelize, 10, 2)),
  // The default frame of MySQL 9 takes no order such as `rand()`. MariaDB allows no frame there.
  rankFrame: (sequelize) =>
    serverMajorVersion(sequelize) === 9 ? ' rows unbounded preceding' : '',
  // MySQL 8 and 9 sort a row with its JSON, in a buffer of 256 kB. A larger one is taken only as it fills.
  sortHint: (sequelize) =>
    isMysql8Or9(sequelize) ? `/*+ SET_VAR(sort_buffer_size = ${64 * MEGABYTE}) */` : undefined,
  findIndex(sequelize, { table, key, order, parent }) {
    if (!isMysql8Or9(sequelize) || isServerBefore(sequelize, 8, 0, 20)) return undefined
    const isOf = ({ schema, name }: TableName): OperationNode =>
      sql`table_schema = coalesce(${valueNode(schema ?? null)}, database()) and table_name = ${valueNode(name)}`
    const collation = (of: TableName, column: string): OperationNode =>
      sql`(select collation_name from information_schema.columns where ${isOf(of)} and column_name = ${valueNode(column)})`
    const isAlike = sql`${collation(table, key)} <=> ${collation(parent.table, parent.column)}`
    const isWanted = sql`(seq_in_index, column_name) in ((1, ${valueNode(key)}), (2, ${valueNode(order)}))`
    return sql`select index_name as name, count(distinct collation) as directions from information_schema.statistics where ${isOf(table)} and ${isWanted} and ${isAlike} and index_type = 'BTREE' and is_visible = 'YES' group by index_name having count(*) = 2`
  },
}

const sqlite: KeySyntax = {
  limits: { parameters: SQLITE_MAX_PARAMETERS, bytes: 32 * MEGABYTE, keyRows: Infinity },
  exact: (family) => (isNumeric(family) ? AS_TEXT : undefined),
  among: (column, integers) =>
    sql`${column} in (select value from json_each(${valueNode(`[${integers.join()}]`)}))`,
  table(list, origin, keys) {
    const restore = (key: unknown): unknown =>
      isInteger(key)
        ? BigInt(key)
        : /^-?\d+\.\d+(e[+-]\d+)?$/.test(key as string)
          ? Number(key)
          : key
    const stored = isNumeric(origin.family) ? list.map(restore) : list
    // Without a limit, SQLite 3.39 joins each half of the union alone, and so loses the collation.
    return afterEmptySelect(origin, keys, sql`select * from ${valuesList(stored)} limit -1`)
  },
  // The plus keeps the collation, and lets a number be converted for a text column.
  operand: ['+', ''],
  unsearched: ['+(', ')'],
  // A cast brings back the affinity by which the text '1' equals the number.
  retyped: (family) =>
    family === 'text'
      ? AS_TEXT
      : isNumeric(family) || family === 'float'
        ? ['cast(', ' as numeric)']
        : undefined,
  hasWindows: () => true,
}

const mssql: KeySyntax = {
  limits: { parameters: MSSQL_MAX_PARAMETERS, bytes: 32 * MEGABYTE, keyRows: Infinity },
  exact(family) {
    if (isNumeric(family)) return ['cast(', ' as varchar(50))']
    const isTime = family === 'timestamp' || family === 'date' || family === 'time'
    return isTime ? ['convert(varchar(40), ', ', 126)'] : undefined
  },
  among: inList,
  table: (list, origin, keys) =>
    afterEmptySelect(
      origin,
      keys,
      sql`select * from ${valuesList(list)} as ${keys} (${position}, ${value})`,
    ),
  hasWindows: () => true,
}

const SYNTAX: Readonly<Record<EngineName, KeySyntax>> = {
  postgres,
  mysql,
  mariadb: mysql,
  sqlite,
  mssql,
}

export function keySyntaxOf(sequelize: Sequelize): KeySyntax {
  return SYNTAX[engineOf(sequelize).name]
}
