import {
  OperatorNode,
  PrimitiveValueListNode,
  TupleNode,
  ValueListNode,
  ValueNode,
  type AndNode,
  type BinaryOperationNode,
  type CaseNode,
  type OperationNode,
  type RawNode,
} from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import {
  binary,
  calledName,
  childrenOf,
  itemsOf,
  mapChildren,
  raw,
  unwrap,
  valueNode,
} from '../../util/nodes.js'
import { encodeArithmetic, isArithmetic } from './arithmetic.js'
import { typeOf } from './choices.js'
import {
  encodeAs,
  encodedNode,
  encodeRow,
  givenValue,
  type Encoding,
  type RowNode,
} from './encode.js'
import { comparableJson, isJsonText, pathEncoding, withBothReadings } from './json.js'
import { relationOf } from './relation.js'

// prettier-ignore
const COMPARISONS = new Set([
  '=', '==', '!=', '<>', '<', '<=', '>', '>=', '!<', '!>', '<=>', 'is', 'is not',
  'is distinct from', 'is not distinct from',
])
const CONTAINER_OPERATORS = new Set(['@>', '<@', '&&', '||', '<<', '>>'])

/** Encodes the values on either side of an operator as the attribute on the other. */
export function encodeComparison(written: BinaryOperationNode, grammar: Grammar): OperationNode {
  const node = grammar.json ? withBothReadings(written, grammar.json) : written
  const { leftOperand: left, rightOperand: right } = node
  if (!OperatorNode.is(node.operator)) return node
  const operator: string = node.operator.operator
  if (isArithmetic(node)) return encodeArithmetic(node, grammar)
  if (TupleNode.is(left)) return encodeTuples(node, left)

  const takesSeveral = operator === 'in' || operator === 'not in' || operator.startsWith('between')
  const alternatives =
    takesSeveral && (isList(right) || right.kind === 'AndNode') ? childrenOf(right) : [right]
  const { json } = grammar
  const encodingOf = (operand: OperationNode): Encoding | undefined =>
    typeOf(operand) ?? (json && pathEncoding(operand, json))
  const attribute = encodingOf(left) ?? alternatives.map(encodingOf).find(Boolean)
  if (!attribute) return node
  if (!takesSeveral && !COMPARISONS.has(operator)) {
    if (!attribute.isContainer || !CONTAINER_OPERATORS.has(operator)) return node
    // Beside a path, SQLite's `||` joins strings, and Postgres reads JSON text as JSON.
    const isBesidePath = !typeOf(left) && !typeOf(right)
    if (isBesidePath && (json?.pathValue || [left, right].some(isJsonText))) return node
  }
  const oneByOne =
    takesSeveral && attribute.isContainer && json?.comparesOneByOne && pairwise(node, operator)
  if (oneByOne) return mapChildren(oneByOne, (pair) => encodeComparison(pair as never, grammar))
  const isTest = (operator === 'is' || operator === 'is not') && (right as ValueNode).immediate
  if (isTest && (right as ValueNode).value === null) return node

  const comparable = (operand: OperationNode, others: readonly OperationNode[]): OperationNode =>
    json && attribute.isContainer && others.some(isGiven) ? comparableJson(operand, json) : operand
  const comparableEach = (several: OperationNode): OperationNode =>
    isList(several) || several.kind === 'AndNode'
      ? mapChildren(several, (one) => comparable(one, [left, ...alternatives]))
      : several
  const leftOperand = comparable(
    encodeAs(left, attribute, 'compare'),
    right.kind === 'PrimitiveValueListNode' ? [right] : alternatives,
  )
  if (isTest) return encodeTest({ ...node, leftOperand }, operator, attribute, grammar)
  const rightOperand = takesSeveral
    ? comparableEach(encodeEach(right, attribute))
    : comparable(encodeOne(right, attribute), [left])
  return { ...node, leftOperand, rightOperand } as BinaryOperationNode
}

/** `in` or `between` as single comparisons, or undefined for a subquery or an empty list. */
function pairwise(
  { leftOperand, rightOperand }: BinaryOperationNode,
  operator: string,
): RawNode | undefined {
  const operands = itemsOf(rightOperand) ?? childrenOf(rightOperand)
  const isBetween = operator === 'between' && rightOperand.kind === 'AndNode'
  if (!isBetween && !(isList(rightOperand) && operands.length > 0)) return undefined
  const operators = isBetween ? ['>=', '<='] : operands.map(() => (operator === 'in' ? '=' : '!='))
  const pairs = operands.map((operand, position) =>
    binary(leftOperand, operators[position]!, operand),
  )
  return raw(['(', ...pairs.slice(1).map(() => (operator === 'in' ? ' or ' : ' and ')), ')'], pairs)
}

function isGiven(node: OperationNode): boolean {
  return PrimitiveValueListNode.is(node) || givenValue(node) !== undefined
}

function encodeEach(node: OperationNode, attribute: Encoding): OperationNode {
  if (isList(node)) return encodeRow(node, () => attribute, 'compare')
  const encode = (one: OperationNode): OperationNode => encodeAs(one, attribute, 'compare')
  return (node as AndNode).kind === 'AndNode' ? mapChildren(node, encode) : encode(node)
}

function encodeOne(node: OperationNode, attribute: Encoding): OperationNode {
  // Kysely takes every array for a list.
  if (PrimitiveValueListNode.is(node) && attribute.isContainer) {
    return encodeAs(valueNode(node.values), attribute, 'compare')
  }
  if (!/^(any|all)$/i.test(calledName(node) ?? '')) {
    return encodeAs(node, attribute, 'compare')
  }
  return mapChildren(node, (argument) => {
    const inner = unwrap(argument)
    const value = ValueNode.is(inner) && inner.value
    return Array.isArray(value)
      ? encodedNode(value.map((item) => attribute.encode(item, 'compare')))
      : argument
  })
}

/** `is true` has to become a comparison where true is stored as something else. */
function encodeTest(
  node: BinaryOperationNode,
  operator: string,
  attribute: Encoding,
  { lacksIsTrue }: Grammar,
): OperationNode {
  const { value } = node.rightOperand as ValueNode
  const encoded = attribute.encode(value, 'compare')
  if (encoded === value && !lacksIsTrue) return node
  const equal = binary(node.leftOperand, '=', encodedNode(encoded))
  const texts =
    operator === 'is' ? ['(', ' is not null and ', ')'] : ['(', ' is null or not (', '))']
  return raw(texts, [node.leftOperand, equal])
}

function encodeTuples(node: BinaryOperationNode, left: TupleNode): BinaryOperationNode {
  const right = node.rightOperand
  const isTuple = (one: OperationNode): one is TupleNode => one.kind === 'TupleNode'
  const tuples = [left, right, ...(ValueListNode.is(right) ? childrenOf(right) : [])].filter(
    isTuple,
  )
  const attributes = left.values.map(
    (_, index) =>
      tuples.map(({ values }) => values[index] && typeOf(values[index])).find(Boolean) ??
      relationOf(right).columns[index]?.attribute,
  )
  const encode = (one: OperationNode): OperationNode => {
    if (isTuple(one)) return encodeRow(one, (index) => attributes[index], 'compare')
    return one.kind === 'ValueListNode' ? mapChildren(one, encode) : one
  }
  return { ...node, leftOperand: encode(left), rightOperand: encode(right) }
}

/** In `case column when value`, the value is compared with the column. */
export function encodeCase(node: CaseNode): CaseNode {
  const attribute = node.value && typeOf(node.value)
  if (!attribute) return node
  const when = node.when?.map((one) => ({
    ...one,
    condition: encodeAs(one.condition, attribute, 'compare'),
  }))
  return { ...node, when }
}

function isList(node: OperationNode): node is RowNode {
  return (
    PrimitiveValueListNode.is(node) || node.kind === 'ValueListNode' || node.kind === 'TupleNode'
  )
}
