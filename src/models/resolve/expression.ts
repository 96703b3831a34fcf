import type {
  BinaryOperationNode,
  CaseNode,
  ColumnNode,
  FunctionNode,
  OperationNode,
  RawNode,
  ReferenceNode,
  SelectModifierNode,
  TableNode,
  ValueNode,
} from 'kysely'
import { mapChildren, nameOf } from '../../util/nodes.js'
import { isStatement } from '../../util/statements.js'
import { emptyListTest } from '../empty-lists.js'
import { encodeChoices } from '../values/choices.js'
import { encodeCase, encodeComparison } from '../values/comparisons.js'
import { encodePending } from '../values/encode.js'
import { resolveParentNode } from './association-links.js'
import type { QueryLevel } from './query-level.js'
import { resolveRaw } from './raw-sql.js'
import { resolveReference, resolveTableArgument } from './references.js'
import { resolveStatement } from './statement.js'

/** Turns attribute names into columns, and has the values beside them encoded. */
export function resolveExpression<T extends OperationNode>(node: T, level: QueryLevel): T {
  return resolve(node, level) as T
}

function resolve(node: OperationNode, level: QueryLevel): OperationNode {
  switch (node.kind) {
    case 'OperatorNode':
      return resolveParentNode(node, level)
    case 'IdentifierNode':
    case 'PrimitiveValueListNode':
      return node
    case 'ValueNode':
      return encodePending(node as ValueNode)
    case 'ReferenceNode':
      return resolveReference(node as ReferenceNode, level)
    case 'ColumnNode':
      return resolveReference({ kind: 'ReferenceNode', column: node as ColumnNode }, level)
    case 'TableNode':
      return resolveTableArgument(node as TableNode, level)
    case 'RawNode':
      return resolveRaw(node as RawNode, level)
    case 'SelectModifierNode':
      return resolveModifier(node as SelectModifierNode, level)
    case 'BinaryOperationNode':
      return (
        emptyListTest(node) ??
        encodeComparison(resolveChildren(node as BinaryOperationNode, level), level.context.grammar)
      )
    case 'FunctionNode':
    case 'AggregateFunctionNode':
      return encodeChoices(resolveChildren(node as FunctionNode, level))
    case 'CaseNode':
      return encodeCase(resolveChildren(node as CaseNode, level))
    default:
      return isStatement(node) ? resolveStatement(node, level) : resolveChildren(node, level)
  }
}

export function resolveChildren<T extends OperationNode>(node: T, level: QueryLevel): T {
  return mapChildren(node, (child) => resolve(child, level))
}

/** `for update of` names tables as the `from` does, and takes no schema. */
function resolveModifier(node: SelectModifierNode, level: QueryLevel): SelectModifierNode {
  return {
    ...node,
    rawModifier: node.rawModifier && resolve(node.rawModifier, level),
    of: node.of?.map((table) => {
      const source = level.source(nameOf(table)!)
      return source?.table ? source.qualifier! : table
    }),
  }
}
