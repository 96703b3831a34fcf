import {
  AndNode,
  DeleteQueryNode,
  MatchedNode,
  QueryNode,
  RawNode,
  SelectQueryNode,
  type InsertQueryNode,
  type ListNode,
  type MergeQueryNode,
  type OperationNode,
  type UpdateQueryNode,
  type WhenNode,
} from 'kysely'
import { conjunction, descendantsOf, nameOf } from './nodes.js'

export type StatementNode =
  SelectQueryNode | InsertQueryNode | UpdateQueryNode | DeleteQueryNode | MergeQueryNode

export type UpdateOrDelete = UpdateQueryNode | DeleteQueryNode

export function isStatement(node: OperationNode): node is StatementNode {
  return QueryNode.is(node)
}

export function targetsOf(node: UpdateOrDelete): readonly OperationNode[] {
  if (node.kind === 'DeleteQueryNode') return node.from.froms
  if (node.table?.kind === 'ListNode') return (node.table as ListNode).items
  return node.table ? [node.table] : []
}

/** The tables of `from` or `using`, without the joins. */
export function othersOf(node: UpdateOrDelete): readonly OperationNode[] {
  return (node.kind === 'DeleteQueryNode' ? node.using?.tables : node.from?.froms) ?? []
}

/** MySQL's `delete from a using a` and SQL Server's `update a … from a` name a table twice. This finds the second. */
export function declarationOf(
  target: OperationNode,
  node: UpdateOrDelete,
): OperationNode | undefined {
  if (target.kind !== 'TableNode') return undefined
  const items = [...othersOf(node), ...(node.joins ?? []).map(({ table }) => table)]
  return items.find((item) => nameOf(item) === nameOf(target))
}

export function matchOf({ condition }: WhenNode): MatchedNode {
  return descendantsOf(condition).find((node) => MatchedNode.is(node))!
}

/** Adds a condition to a merge's `when`, whose leading `matched` cannot go in parentheses. */
export function whenWith(when: WhenNode, added: OperationNode): WhenNode {
  const { left, right } = AndNode.is(when.condition)
    ? when.condition
    : { left: when.condition, right: undefined }
  const condition: AndNode = { kind: 'AndNode', left, right: conjunction(right, [added]) }
  return { ...when, condition }
}

/** True for a delete, also as the action of a merge, which Kysely keeps as raw SQL. */
export function isDeletion(node: OperationNode | undefined): boolean {
  return !!node && (RawNode.is(node) ? node.sqlFragments[0] === 'delete' : DeleteQueryNode.is(node))
}

/** MySQL's `replace into` and SQLite's `insert or replace` delete the rows that they collide with. */
export function replacesRows({ replace, orAction }: InsertQueryNode): boolean {
  return Boolean(replace) || orAction?.action === 'replace'
}

export function writesInCte({ with: ctes }: StatementNode): boolean {
  return !!ctes && descendantsOf(ctes).some((one) => isStatement(one) && !SelectQueryNode.is(one))
}
