import {
  BinaryOperationNode,
  OperatorNode,
  ParensNode,
  UnaryOperationNode,
  type OperationNode,
} from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { decimalText } from '../../engines/parameters.js'
import { integerBytes } from '../../engines/sql-types.js'
import { calledName, childrenOf, isAnyOf, mapChildren, unwrap } from '../../util/nodes.js'
import { SqlFragment } from '../catalog/encoder.js'
import { typeOf } from './choices.js'
import { encodeAs, type Encoding } from './encode.js'

export function isArithmetic(node: OperationNode): boolean {
  return (
    BinaryOperationNode.is(node) &&
    OperatorNode.is(node.operator) &&
    /^[-+*/%]$/.test(node.operator.operator)
  )
}

/** On MySQL, `balance + '0.10'` is a sum of doubles, which keeps only 15 digits of the balance. */
export function encodeArithmetic(
  node: BinaryOperationNode,
  { exactNumber }: Grammar,
): OperationNode {
  // An exact quotient would keep only four more decimals than its dividend.
  const isDivision = (node.operator as OperatorNode).operator === '/'
  if (!exactNumber || isDivision || !isExact(node)) return node
  const exact: Encoding = {
    isContainer: false,
    encode(value) {
      const hasExponent = typeof value === 'number' && String(value).includes('e')
      const text = hasExponent ? decimalText(value) : value
      const cast = typeof text === 'string' && exactNumber(text)
      return cast ? new SqlFragment(cast, [text]) : value
    },
  }
  const encode = (operand: OperationNode): OperationNode =>
    operand.kind === 'UnaryOperationNode'
      ? mapChildren(operand, encode)
      : encodeAs(operand, exact, 'result')
  const [leftOperand, rightOperand] = [node.leftOperand, node.rightOperand].map(encode)
  return { ...node, leftOperand, rightOperand } as BinaryOperationNode
}

function isExact(operand: OperationNode): boolean {
  const node = unwrap(operand)
  const isSum = /^sum$/i.test(calledName(node) ?? '')
  if (isSum || isArithmetic(node) || isAnyOf(node, ParensNode, UnaryOperationNode)) {
    return childrenOf(node).some(isExact)
  }
  const { type } = typeOf(node) ?? {}
  return !!type && (type.is('decimal') || (type.is('integer') && integerBytes(type.column) === 8))
}
