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
import { raw, unwrap } from '../../util/nodes.js'
import type { Attribute } from '../catalog/attribute.js'
import { SqlFragment, type Use } from '../catalog/encoder.js'
import { columnOf, type Column } from './relation.js'

export type RowNode = PrimitiveValueListNode | ValueListNode | TupleNode

/** Functions whose result is one of their arguments. */
export const CHOOSERS = /^(coalesce|ifnull|isnull|nullif|greatest|least|min|max)$/i

/** What values are encoded as: an attribute, or a path into one. */
export type Encoding = Pick<Attribute, 'encode' | 'isContainer'>

const STATE = Symbol.for('kysely-sequelize-bridge.encoding')
type Marked = ValueNode & { readonly [STATE]?: Attribute | 'encoded' }

/** A value that a rule adds. It is encoded when the resolver reaches it. */
export function pendingValue(attribute: Attribute, value: unknown): ValueNode {
  return { kind: 'ValueNode', value, [STATE]: attribute } as Marked
}

/** The node itself, if {@link pendingValue} has made it. */
export function pendingIn(node: OperationNode): ValueNode | undefined {
  return typeof (node as Marked)[STATE] === 'object' ? (node as Marked) : undefined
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

/** The `values` of an insert, encoded already. As raw SQL, they get no rules and no second encoding. */
export function encodedRows(rows: readonly (readonly unknown[])[]): OperationNode {
  return raw(['', ''], [{ kind: 'ValuesNode', values: rows.map(encodedList) } as ValuesNode])
}

function encodedList(values: readonly unknown[]): PrimitiveValueListNode | ValueListNode {
  return values.some((value) => SqlFragment.is(value))
    ? { kind: 'ValueListNode', values: values.map((value) => encodedNode(value)) }
    : { kind: 'PrimitiveValueListNode', values }
}

/** The app's value in a node, if it is still to be encoded. A string in `sql.lit()` never is. */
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
export function encodeRow(
  row: RowNode,
  attributeAt: (index: number) => Encoding | undefined,
  use: Use,
): RowNode {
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
  return encodedList(values)
}
