import type { AggregateFunctionNode, FunctionNode, OperationNode } from 'kysely'
import type { Attribute } from '../catalog/attribute.js'
import { CHOOSERS, encodeAs, givenValue } from './encode.js'
import { columnOf, describeReference } from './relation.js'

type Call = FunctionNode | AggregateFunctionNode

/** The arguments that a call can give as its result. */
function choicesOf(node: OperationNode): readonly OperationNode[] {
  const call = node as Call
  const isCall = call.kind === 'FunctionNode' || call.kind === 'AggregateFunctionNode'
  if (!isCall || !CHOOSERS.test(call.func)) return []
  const choices = call.kind === 'FunctionNode' ? call.arguments : call.aggregated
  // MySQL's `isnull(x)` gives a boolean, unlike SQL Server's `isnull(x, y)`.
  return choices.length === 1 && /^isnull$/i.test(call.func) ? [] : choices
}

/** The attribute whose values an expression has, at least in some rows. */
export function typeOf(node: OperationNode): Attribute | undefined {
  return columnOf(node)?.attribute ?? choicesOf(node).map(typeOf).find(Boolean)
}

/**
 * In `coalesce(column, value)`, the value stands in for the column. If nothing else can come out,
 * the result is read as the attribute, and so is that of `min` and `max`.
 */
export function encodeChoices(node: Call): OperationNode {
  const attribute = typeOf(node)
  if (!attribute) return node
  const isReadAlike = choicesOf(node).every(
    (choice) => givenValue(choice) ?? columnOf(choice)?.attribute?.decodesLike(attribute),
  )
  const encoded = encodeAs(node, attribute, 'result')
  if (!isReadAlike) return encoded
  return describeReference(encoded, { name: undefined, attribute, isComputed: true })
}
