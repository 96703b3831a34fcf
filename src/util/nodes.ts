import {
  AggregateFunctionNode,
  AndNode,
  BinaryOperationNode,
  FunctionNode,
  MatchedNode,
  OperatorNode,
  ParensNode,
  PrimitiveValueListNode,
  RawNode,
  ReferenceNode,
  SelectQueryNode,
  ValueListNode,
  ValueNode,
  type AliasNode,
  type ColumnNode,
  type ColumnUpdateNode,
  type IdentifierNode,
  type OperationNode,
  type SelectionNode,
  type TableNode,
  type WhereNode,
} from 'kysely'
import { extended } from './objects.js'

// Kysely's factories freeze every node, which costs more than the rest of mapping a short query.

export type Mutable<T> = { -readonly [Key in keyof T]: T[Key] }

export const STAR = { kind: 'SelectAllNode' } as const

export function identifier(name: string): IdentifierNode {
  return { kind: 'IdentifierNode', name }
}

export function tableNode(name: string, schema?: string): TableNode {
  const qualifier = schema === undefined ? undefined : identifier(schema)
  return {
    kind: 'TableNode',
    table: { kind: 'SchemableIdentifierNode', identifier: identifier(name), schema: qualifier },
  }
}

export function columnNode(name: string): ColumnNode {
  return { kind: 'ColumnNode', column: identifier(name) }
}

export function reference(table: TableNode | undefined, column: string): ReferenceNode {
  return { kind: 'ReferenceNode', table, column: columnNode(column) }
}

export function aliased(node: OperationNode, alias: string): AliasNode {
  return { kind: 'AliasNode', node, alias: identifier(alias) }
}

export function selection(node: OperationNode): SelectionNode {
  return { kind: 'SelectionNode', selection: node as SelectionNode['selection'] }
}

export function selectFrom(
  table: OperationNode,
  selected: readonly OperationNode[],
  where: OperationNode,
): SelectQueryNode {
  return {
    kind: 'SelectQueryNode',
    selections: selected.map(selection),
    from: { kind: 'FromNode', froms: [table] },
    where: { kind: 'WhereNode', where },
  }
}

export function valueNode(value: unknown, immediate?: boolean): ValueNode {
  return { kind: 'ValueNode', value, immediate }
}

export function raw(
  sqlFragments: readonly string[],
  parameters: readonly OperationNode[] = [],
): RawNode {
  return { kind: 'RawNode', sqlFragments, parameters }
}

/** The items of a list, as nodes even where Kysely keeps bare values. Undefined for any other node. */
export function itemsOf(node: OperationNode): readonly OperationNode[] | undefined {
  if (ValueListNode.is(node)) return node.values
  if (!PrimitiveValueListNode.is(node)) return undefined
  return node.values.map((value) => valueNode(value))
}

/** Puts one operand between each two texts. */
export function around(template: readonly string[], operand: OperationNode): RawNode {
  return raw(
    template,
    template.slice(1).map(() => operand),
  )
}

export function joined(nodes: readonly OperationNode[], separator: string): RawNode {
  return raw(['', ...nodes.slice(1).map(() => separator), ''], nodes)
}

export function binary(
  leftOperand: OperationNode,
  operator: string,
  rightOperand: OperationNode,
): BinaryOperationNode {
  const operatorNode = { kind: 'OperatorNode', operator } as OperationNode
  return { kind: 'BinaryOperationNode', leftOperand, operator: operatorNode, rightOperand }
}

export function assignment(column: OperationNode, value: OperationNode): ColumnUpdateNode {
  return { kind: 'ColumnUpdateNode', column, value }
}

export function choose(
  condition: OperationNode,
  result: OperationNode,
  otherwise?: OperationNode,
): OperationNode {
  return {
    kind: 'CaseNode',
    when: [{ kind: 'WhenNode', condition, result }],
    else: otherwise,
  } as OperationNode
}

/** Adds conditions in a way that no `or` in the first can reach past. */
export function conjunction(
  first: OperationNode | undefined,
  added: readonly OperationNode[],
): OperationNode {
  const guarded = first && !bindsTightly(first) ? { kind: 'ParensNode', node: first } : first
  return (guarded ? [guarded as OperationNode, ...added] : added).reduce(
    (left, right) => ({ kind: 'AndNode', left, right }) as OperationNode,
  )
}

export function whereWith(
  where: WhereNode | undefined,
  added: readonly OperationNode[],
): WhereNode | undefined {
  return added.length === 0 ? where : { kind: 'WhereNode', where: conjunction(where?.where, added) }
}

function bindsTightly(node: OperationNode): boolean {
  if (AndNode.is(node) || BinaryOperationNode.is(node)) return childrenOf(node).every(bindsTightly)
  // On MySQL, `||` is an `or`.
  if (OperatorNode.is(node)) return node.operator !== '||'
  return isAnyOf(
    node,
    ParensNode,
    ReferenceNode,
    ValueNode,
    PrimitiveValueListNode,
    ValueListNode,
    SelectQueryNode,
    MatchedNode,
  )
}

/** Looks through `sql.ref()`, `sql.val()`, `sql.table()` and a template that holds one node. */
export function unwrap(node: OperationNode): OperationNode {
  if (!RawNode.is(node)) return node
  const { sqlFragments, parameters } = node
  const isBare = parameters.length === 1 && sqlFragments.every((text) => text.trim() === '')
  return isBare ? unwrap(parameters[0]!) : node
}

export function isNode(value: unknown): value is OperationNode {
  return typeof (value as Partial<OperationNode> | null | undefined)?.kind === 'string'
}

/** These hold the user's values, which can look like nodes. */
function holdsValues({ kind }: OperationNode): boolean {
  return kind === 'ValueNode' || kind === 'PrimitiveValueListNode'
}

export function childrenOf(node: OperationNode): OperationNode[] {
  return holdsValues(node) ? [] : Object.values(node).flat().filter(isNode)
}

export function descendantsOf(node: OperationNode, found: OperationNode[] = []): OperationNode[] {
  found.push(node)
  for (const child of childrenOf(node)) descendantsOf(child, found)
  return found
}

/** A copy with each child mapped. It knows no node's fields, and so fits any version of Kysely. */
export function mapChildren<T extends OperationNode>(
  node: T,
  map: (child: OperationNode) => OperationNode,
): T {
  if (holdsValues(node)) return node
  const copy = extended(node) as Record<string, unknown>
  for (const key in copy) {
    const value = copy[key]
    if (typeof value !== 'object') continue
    if (Array.isArray(value))
      copy[key] = value.map((item: unknown) => (isNode(item) ? map(item) : item))
    else if (isNode(value)) copy[key] = map(value)
  }
  return copy as T
}

/** The name of a column or alias node, where it has a plain one. */
export function nameOf(node: OperationNode): string | undefined {
  switch (node.kind) {
    case 'IdentifierNode':
      return (node as IdentifierNode).name
    case 'ColumnNode':
    case 'ReferenceNode':
      return nameOf((node as ColumnNode | ReferenceNode).column)
    case 'TableNode':
      return (node as TableNode).table.identifier.name
    case 'AliasNode':
      return nameOf(unwrap((node as AliasNode).alias))
    default:
      return undefined
  }
}

/** The function that a node calls, if it is a call. */
export function calledName(node: OperationNode): string | undefined {
  return FunctionNode.is(node) || AggregateFunctionNode.is(node) ? node.func : undefined
}

/** For example, `isAnyOf(node, AndNode, OrNode)`. */
export function isAnyOf(
  node: OperationNode,
  ...types: { is(node: OperationNode): boolean }[]
): boolean {
  return types.some((type) => type.is(node))
}
