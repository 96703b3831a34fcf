// Raw SQL is searched only in these forms, in which no string or comment can pass for code.

import { RawNode, type OperationNode } from 'kysely'
import type { Grammar } from './engine.js'

/** The texts between the nodes of raw SQL. A string or a comment can reach across several. */
export function fragmentsOf({ sqlFragments }: RawNode, { scanner }: Grammar): string[] {
  const code = scanner.code(sqlFragments.join('\0'))
  let start = 0
  return sqlFragments.map(({ length }) => code.slice(start, (start += length + 1) - 1))
}

/** The code of raw SQL, with a `?` for each node in it. Empty for other nodes. */
export function codeOf(node: OperationNode, grammar: Grammar): string {
  return RawNode.is(node) ? fragmentsOf(node, grammar).join('?') : ''
}

/** The key of an order that is written as sql`${key} desc`. Undefined for any other node. */
export function keyBeforeDirection(
  node: OperationNode,
  grammar: Grammar,
): OperationNode | undefined {
  const isDirected = /^\s*\?(\s+(asc|desc|nulls|first|last))+\s*$/i.test(codeOf(node, grammar))
  return isDirected && RawNode.is(node) ? node.parameters[0] : undefined
}
