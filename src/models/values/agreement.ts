import { isDeepStrictEqual } from 'node:util'
import type { OperationNode, ValueNode } from 'kysely'
import type { Attribute } from '../catalog/attribute.js'
import { givenValue } from './encode.js'

/** Throws unless two attributes of one column are given the same encoded value or expression. */
export function assertAgree(
  one: Attribute,
  value: unknown,
  other: Attribute,
  otherValue: unknown,
): void {
  if (isDeepStrictEqual(comparable(value), comparable(otherValue))) return
  throw new Error(
    `"${one.name}" and "${other.name}" of ${one.definition.Model.name} share the column ` +
      `"${one.column}", but are given different values. Leave one out, or make them equal.`,
  )
}

/** The two attributes may differ in type, as an INTEGER and a BIGINT do. */
function comparable(value: unknown): unknown {
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value
}

/** What an assignment or a cell comes to, for {@link assertAgree}. */
export function writtenValue(attribute: Attribute, node: OperationNode): unknown {
  const given = givenValue(node)
  if (given) return attribute.encode(given.value, 'write')
  // As text, two references to the shared column are alike, whichever attribute they were made from.
  return node.kind === 'ValueNode' ? (node as ValueNode).value : JSON.stringify(node, withBigints)
}

function withBigints(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value
}
