// Drivers give a count as a number, as text or as a bigint. `numericCounts` makes it a number.

import { AggregateFunctionNode, ValueNode, type FunctionNode, type OperationNode } from 'kysely'
import { calledName } from '../../util/nodes.js'
import { columnOf, withoutParens } from './relation.js'

export function isCountCall(node: OperationNode): boolean {
  return calledName(node)?.toLowerCase() === 'count'
}

/** Whether a resolved expression is a count, or picks one, as `coalesce(n, 0)` does after a left join. */
export function isCount(node: OperationNode): boolean {
  const inner = withoutParens(node)
  if (isCountCall(inner) || columnOf(inner)?.isCount) return true
  if (!/^(coalesce|min|max)$/i.test(calledName(inner) ?? '')) return false
  const given = AggregateFunctionNode.is(inner)
    ? inner.aggregated
    : (inner as FunctionNode).arguments
  const others = given.filter((one) => !isCount(one)).map(withoutParens)
  return (
    others.length < given.length &&
    others.every((one) => ValueNode.is(one) && Number.isInteger(one.value))
  )
}

export function countAsNumber(value: unknown): unknown {
  return value === null ? value : Number(value)
}
