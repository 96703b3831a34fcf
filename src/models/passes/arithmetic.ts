import type { BinaryOperationNode, OperationNode, OperatorNode, ParensNode } from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { decimalText } from '../../engines/parameters.js'
import { EXACT_TYPES, SqlFragment } from '../catalog/encoder.js'
import { childrenOf, unwrap } from '../nodes.js'
import { typeOf } from './choices.js'
import { encodedNode, givenValue } from './values.js'

export function isArithmetic(node: OperationNode): boolean {
  const { operator } = ((node as Partial<BinaryOperationNode>).operator ?? {}) as OperatorNode
  return node.kind === 'BinaryOperationNode' && /^[-+*/%]$/.test(operator ?? '')
}

/** On MySQL, `balance + '0.10'` is a sum of doubles, which keeps only 15 digits of the balance. */
export function encodeArithmetic(
  node: BinaryOperationNode,
  { exactNumber }: Grammar,
): OperationNode {
  if (!exactNumber || !isExact(node)) return node
  const encode = (operand: OperationNode): OperationNode => {
    const value = givenValue(operand)?.value
    const hasExponent = typeof value === 'number' && String(value).includes('e')
    const text = hasExponent ? decimalText(value) : value
    const cast = typeof text === 'string' && exactNumber(text)
    return cast ? encodedNode(new SqlFragment(cast, [text])) : operand
  }
  const [leftOperand, rightOperand] = [node.leftOperand, node.rightOperand].map(encode)
  return { ...node, leftOperand, rightOperand } as BinaryOperationNode
}

function isExact(operand: OperationNode): boolean {
  const node = unwrap(operand)
  if (node.kind === 'ParensNode') return isExact((node as ParensNode).node)
  if (isArithmetic(node)) return childrenOf(node).some(isExact)
  return EXACT_TYPES.test(typeOf(node)?.typeKey ?? '')
}
