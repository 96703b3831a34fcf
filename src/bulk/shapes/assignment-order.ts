import { ReferenceNode, type OperationNode } from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { codeOf } from '../../engines/raw-code.js'
import type { Attribute } from '../../models/index.js'
import { descendantsOf, nameOf } from '../../util/nodes.js'

/** Those of `attributes` whose stored value an expression may read. */
export function storedReads(
  node: OperationNode,
  attributes: readonly Attribute[],
  grammar: Grammar,
): Attribute[] {
  const nodes = descendantsOf(node)
  const names = nodes
    .filter((one) => ReferenceNode.is(one))
    .filter(({ table }) => !table || nameOf(table) !== 'excluded')
    .map(nameOf)
  const text = nodes
    .map((one) => codeOf(one, grammar))
    .join(' ')
    .toLowerCase()
  const words = new Set(text.match(/[\w$]+/g))
  return attributes.filter(({ name, column }) => {
    const lower = column.toLowerCase()
    return names.includes(name) || words.has(lower) || text.includes(`\`${lower}\``)
  })
}

/**
 * MySQL assigns from left to right, and later expressions see the new values. This orders each
 * attribute after all that read it, or gives undefined if they read each other in a circle.
 */
export function readersFirst(
  reads: ReadonlyMap<Attribute, readonly Attribute[]>,
): Attribute[] | undefined {
  const remaining = new Set(reads.keys())
  const order: Attribute[] = []
  const isStillRead = (attribute: Attribute): boolean =>
    [...remaining].some((other) => other !== attribute && reads.get(other)!.includes(attribute))
  while (remaining.size > 0) {
    const next = [...remaining].find((attribute) => !isStillRead(attribute))
    if (!next) return undefined
    remaining.delete(next)
    order.push(next)
  }
  return order
}
