import {
  AliasNode,
  JSONReferenceNode,
  ReferenceNode,
  TableNode,
  type BinaryOperationNode,
  type FromNode,
  type OperationNode,
  type OperatorNode,
  type SelectQueryNode,
  type ValueListNode,
} from 'kysely'
import type { Grammar, JsonGrammar } from '../../engines/engine.js'
import {
  aliased,
  around,
  binary,
  descendantsOf,
  isAnyOf,
  itemsOf,
  nameOf,
  reference,
  selection,
  valueNode,
} from '../../util/nodes.js'
import { SqlFragment } from '../catalog/encoder.js'
import { givenValue, type Encoding } from './encode.js'
import { columnOf, withoutParens, type Column, type Relation } from './relation.js'

// prettier-ignore
const LIST_OPERATORS: Readonly<Record<string, string>> = {
  '=': 'in', '==': 'in', in: 'in', '!=': 'not in', '<>': 'not in', 'not in': 'not in',
}

/** Whether this is a `->` path into a JSON attribute. A `->>` path gives text. */
function isJsonPath(operand: OperationNode): boolean {
  const node = withoutParens(operand)
  if (!JSONReferenceNode.is(node)) return false
  const { reference: column, traversal } = node
  const arrow = traversal.kind === 'JSONPathNode' ? traversal.inOperator : traversal.operator
  return arrow?.operator === '->' && !!columnOf(column)?.attribute?.type.is('json')
}

/** How the values that are compared with this operand are encoded, if it is such a path. */
export function pathEncoding(operand: OperationNode, json: JsonGrammar): Encoding | undefined {
  if (!isJsonPath(operand)) return undefined
  const { parameter, pathValue = jsonText } = json
  return {
    isContainer: true,
    encode(value) {
      if (value === null || value === undefined) return null
      if (parameter) return new SqlFragment(parameter, [pathValue(value)])
      if (!isStringified(value)) return pathValue(value)
      // Parsing an object or an array could round its numbers.
      return value.startsWith('"') ? pathValue(JSON.parse(value)) : value
    },
  }
}

/** Postgres and SQLite take JSON text beside a path, so `JSON.stringify(value)` stands for the value. */
function isStringified(value: unknown): value is string {
  return typeof value === 'string' && /^["[{]/.test(value) && parses(value)
}

/** `'[1]'` beside a path may mean the array or that very string, so `=` and `in` match both. */
export function withBothReadings(
  node: BinaryOperationNode,
  json: JsonGrammar,
): BinaryOperationNode {
  const { leftOperand, rightOperand: right } = node
  const operator = LIST_OPERATORS[(node.operator as OperatorNode).operator]
  if (!operator || json.parameter || !isJsonPath(leftOperand)) return node
  const isList = operator === (node.operator as OperatorNode).operator
  const operands = isList ? (itemsOf(right) ?? []) : [right]
  const asTheyAre = operands
    .map((operand) => givenValue(operand)?.value)
    .filter(isStringified)
    .map((text) => valueNode(JSON.stringify(text)))
  if (asTheyAre.length === 0) return node
  const list: ValueListNode = { kind: 'ValueListNode', values: [...operands, ...asTheyAre] }
  return binary(leftOperand, operator, list)
}

/** A JSON column or path in the form that an encoded value can be compared with. */
export function comparableJson(operand: OperationNode, json: JsonGrammar): OperationNode {
  if (isJsonPath(operand)) return around(json.path, operand)
  const isJson = columnOf(operand)?.attribute?.type.name === 'JSON'
  return isJson && json.column ? around(json.column, operand) : operand
}

/** MySQL 5.7 turns the JSON columns of a union into text, so a select around it casts them back. */
export function withJsonRestored(
  union: SelectQueryNode,
  { columns, isOpen }: Relation,
  { json }: Grammar,
): SelectQueryNode {
  const isJson = ({ attribute, isMixed }: Column): boolean =>
    !isMixed && !!attribute?.type.is('json')
  const cast = json?.column
  if (!cast || !columns.some(isJson) || !json.isLostInUnions?.() || isCorrelated(union))
    return union
  const names = new Set(columns.map(({ name }) => name))
  if (isOpen || names.has(undefined) || names.size < columns.length) {
    throw new Error(
      'On MySQL, a union with a JSON attribute needs a name of its own for every column. ' +
        'List the columns, with aliases where two have the same name. MySQL 8 and MariaDB do not ' +
        'need that, once Sequelize has connected and so knows the version.',
    )
  }
  const { with: ctes, orderBy, limit, offset, explain, ...branches } = union
  const selections = columns.map((column) => {
    const output = reference(undefined, column.name!)
    return selection(isJson(column) ? aliased(around(cast, output), column.name!) : output)
  })
  const from: FromNode = { kind: 'FromNode', froms: [aliased(branches, 'united')] }
  return { kind: 'SelectQueryNode', with: ctes, selections, from, orderBy, limit, offset, explain }
}

/** Whether a select refers to a table of the query around it, which a derived table cannot. */
function isCorrelated(select: SelectQueryNode): boolean {
  const nodes = descendantsOf(select)
  const qualifiers = nodes.flatMap((node) => (ReferenceNode.is(node) ? (node.table ?? []) : []))
  const declared = nodes
    .filter((node) => isAnyOf(node, AliasNode, TableNode) && !qualifiers.includes(node as never))
    .map(nameOf)
  return qualifiers.some((qualifier) => !declared.includes(nameOf(qualifier)))
}

export function isJsonText(operand: OperationNode): boolean {
  const text = givenValue(operand)?.value
  return typeof text === 'string' && parses(text)
}

function parses(text: string): boolean {
  try {
    return JSON.parse(text) !== undefined
  } catch {
    return false
  }
}

function jsonText(value: unknown): string {
  return typeof value === 'bigint' ? String(value) : JSON.stringify(value)
}
