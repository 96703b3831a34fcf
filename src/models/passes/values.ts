import type {
  CaseNode,
  FunctionNode,
  OperationNode,
  ParensNode,
  PrimitiveValueListNode,
  TupleNode,
  ValueListNode,
  ValueNode,
  ValuesNode,
} from 'kysely'
import type { Attribute } from '../catalog/attribute.js'
import { SqlFragment, type Use } from '../catalog/encoder.js'
import { raw, unwrap } from '../nodes.js'
import { columnOf, type Column } from '../resolve/relation.js'

export type RowNode = PrimitiveValueListNode | ValueListNode | TupleNode

/** Functions whose result is one of their arguments. */
export const CHOOSERS = /^(coalesce|ifnull|isnull|nullif|greatest|least|min|max)$/i

/** What values are encoded as: an attribute, or a path into one. */
export type Encoding = Pick<Attribute, 'encode' | 'isContainer'>

const STATE = Symbol.for('kysely-sequelize-bridge.encoding')
type Marked = ValueNode & { readonly [STATE]?: Attribute | 'encoded' }

/** A value that a pass adds. It is encoded when the resolver reaches it. */
export function pendingValue(attribute: Attribute, value: unknown): ValueNode {
  return { kind: 'ValueNode', value, [STATE]: attribute } as Marked
}

export function encodePending(node: Marked): OperationNode {
  const state = node[STATE]
  return state && state !== 'encoded' ? encodedNode(state.encode(node.value, 'write')) : node
}

export function encodedNode(encoded: unknown, wasImmediate?: boolean): OperationNode {
  if (SqlFragment.is(encoded)) {
    return raw(
      encoded.texts,
      encoded.values.map((value) => encodedNode(value)),
    )
  }
  const immediate = wasImmediate && (typeof encoded !== 'object' || encoded === null)
  return { kind: 'ValueNode', value: encoded, immediate, [STATE]: 'encoded' } as Marked
}

/** Rows that are encoded already. The wrapping keeps them from being taken for the user's. */
export function encodedRows(rows: ValuesNode): OperationNode {
  return raw(['', ''], [rows])
}

/** The user's value in a node that is still to be encoded. `sql.lit()` text is the way to opt out. */
export function givenValue(node: OperationNode): ValueNode | undefined {
  const inner = unwrap(node) as Marked
  if (inner.kind !== 'ValueNode' || inner[STATE]) return undefined
  return inner.immediate && inner !== node && typeof inner.value === 'string' ? undefined : inner
}

/** Encodes the values that an expression can come out as. */
export function encodeAs(node: OperationNode, attribute: Encoding, use: Use): OperationNode {
  const inner = unwrap(node)
  const encode = (child: OperationNode): OperationNode => encodeAs(child, attribute, use)
  switch (inner.kind) {
    case 'ValueNode': {
      const given = givenValue(node)
      return given ? encodedNode(attribute.encode(given.value, use), given.immediate) : node
    }
    case 'ParensNode':
      return { ...inner, node: encode((inner as ParensNode).node) } as ParensNode
    case 'FunctionNode': {
      const call = inner as FunctionNode
      return CHOOSERS.test(call.func)
        ? ({ ...call, arguments: call.arguments.map(encode) } as FunctionNode)
        : node
    }
    case 'CaseNode': {
      const choice = inner as CaseNode
      const when = choice.when?.map((one) => ({ ...one, result: one.result && encode(one.result) }))
      return { ...choice, when, else: choice.else && encode(choice.else) } as CaseNode
    }
    default:
      encodeColumn(columnOf(inner), attribute, use)
      return node
  }
}

/** Encodes, in place, the values that a select puts in a column. */
export function encodeColumn(
  column: Column | undefined,
  attribute: Encoding | undefined,
  use: Use,
): void {
  if (!attribute) return
  for (const origin of column?.origins ?? []) origin.node = encodeAs(origin.node, attribute, use)
}

/** Encodes the cells of an inserted row, a tuple or an `in` list. */
export function encodeRow<T extends RowNode>(
  row: T,
  attributeAt: (index: number) => Encoding | undefined,
  use: Use,
): T | ValueListNode {
  if (row.kind !== 'PrimitiveValueListNode') {
    const values = row.values.map((cell, index) => {
      const attribute = attributeAt(index)
      return attribute ? encodeAs(cell, attribute, use) : cell
    })
    return { ...row, values }
  }
  const values = row.values.map((value, index) => {
    const attribute = attributeAt(index)
    return attribute ? attribute.encode(value, use) : value
  })
  if (!values.some((value) => SqlFragment.is(value))) return { ...row, values }
  return { kind: 'ValueListNode', values: values.map((value) => encodedNode(value)) }
}
