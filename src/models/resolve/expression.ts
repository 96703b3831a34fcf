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
import { mapChildren, nameOf, tableNode } from '../nodes.js'
import { encodeChoices } from '../passes/choices.js'
import { encodeCase, encodeComparison } from '../passes/comparisons.js'
import { encodePending } from '../passes/values.js'
import { resolveRaw } from './raw-sql.js'
import { resolveReference, resolveTableArgument } from './references.js'
import type { Scope } from './scope.js'
import { isStatement, resolveStatement } from './statement.js'

/** Turns attribute names into columns, and has the values beside them encoded. */
export function resolveExpression<T extends OperationNode>(node: T, scope: Scope): T {
  return resolve(node, scope) as T
}

function resolve(node: OperationNode, scope: Scope): OperationNode {
  switch (node.kind) {
    case 'OperatorNode':
    case 'IdentifierNode':
    case 'PrimitiveValueListNode':
      return node
    case 'ValueNode':
      return encodePending(node as ValueNode)
    case 'ReferenceNode':
      return resolveReference(node as ReferenceNode, scope)
    case 'ColumnNode':
      return resolveReference({ kind: 'ReferenceNode', column: node as ColumnNode }, scope)
    case 'TableNode':
      return resolveTableArgument(node as TableNode, scope)
    case 'RawNode':
      return resolveRaw(node as RawNode, scope)
    case 'SelectModifierNode':
      return resolveModifier(node as SelectModifierNode, scope)
    case 'BinaryOperationNode':
      return encodeComparison(
        resolveChildren(node as BinaryOperationNode, scope),
        scope.context.grammar,
      )
    case 'FunctionNode':
    case 'AggregateFunctionNode':
      return encodeChoices(resolveChildren(node as FunctionNode, scope))
    case 'CaseNode':
      return encodeCase(resolveChildren(node as CaseNode, scope))
    default:
      return isStatement(node) ? resolveStatement(node, scope) : resolveChildren(node, scope)
  }
}

export function resolveChildren<T extends OperationNode>(node: T, scope: Scope): T {
  return mapChildren(node, (child) => resolve(child, scope))
}

/** `for update of` names tables as the `from` does, and takes no schema. */
function resolveModifier(node: SelectModifierNode, scope: Scope): SelectModifierNode {
  return {
    ...node,
    rawModifier: node.rawModifier && resolve(node.rawModifier, scope),
    of: node.of?.map((table) =>
      scope.source(nameOf(table)!)?.table ? tableNode(nameOf(table)!) : table,
    ),
  }
}
