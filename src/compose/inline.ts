import {
  createQueryId,
  PrimitiveValueListNode,
  ValueNode,
  type OperationNode,
  type RootOperationNode,
  type ValueListNode,
} from 'kysely'
import type { Bridge } from '../dialect/index.js'
import { mapChildren, raw } from '../util/nodes.js'

/** The SQL of a node that has been compiled once, with its values written out for the engine. */
export function inlineSql({ engine, subDialect }: Bridge, compiled: RootOperationNode): string {
  const compiler = subDialect.createQueryCompiler()
  const compile = (node: OperationNode): string =>
    compiler.compileQuery(node as RootOperationNode, createQueryId()).sql
  const statement = compile(compiled)
  const literal = (value: unknown): OperationNode => raw([engine.literal(value, statement)])
  const inline = (node: OperationNode): OperationNode => {
    if (ValueNode.is(node)) return literal(node.value)
    if (!PrimitiveValueListNode.is(node)) return mapChildren(node, inline)
    const values = node.values.map(literal)
    return { kind: 'ValueListNode', values } as ValueListNode
  }
  return compile(inline(compiled))
}
