// Sequelize takes an empty list for no rows, where Kysely would write SQL that is a syntax error.

import {
  BinaryOperationNode,
  InsertQueryNode,
  OperatorNode,
  PrimitiveValueListNode,
  ValueListNode,
  ValuesNode,
  type OperationNode,
  type RootOperationNode,
} from 'kysely'
import { raw } from '../util/nodes.js'
import { writesInCte } from '../util/statements.js'

/** What `in []` or `not in []` comes to. Undefined for any other node. */
export function emptyListTest(node: OperationNode): OperationNode | undefined {
  if (!BinaryOperationNode.is(node) || !OperatorNode.is(node.operator)) return undefined
  const { operator } = node.operator
  if (operator !== 'in' && operator !== 'not in') return undefined
  return isEmpty(node.rightOperand) ? raw([operator === 'in' ? '(1 = 0)' : '(1 = 1)']) : undefined
}

function isEmpty(node: OperationNode): boolean {
  return (PrimitiveValueListNode.is(node) || ValueListNode.is(node)) && node.values.length === 0
}

/** Gives no rows and changes none, on every engine. */
const NOTHING = 'select 1 from (select 1 as one) as no_rows where 1 = 0'

/** What stands for an insert of no rows. One whose CTE writes must not be dropped. */
export function emptyInsert(node: RootOperationNode): RootOperationNode | undefined {
  if (!InsertQueryNode.is(node) || !node.values || !ValuesNode.is(node.values)) return undefined
  if (node.values.values.length > 0 || node.explain || writesInCte(node)) return undefined
  const { returning, output } = node
  // Kysely looks for these two to tell whether the app wants rows or counts.
  return Object.assign({ ...raw([NOTHING]) }, { returning, output })
}
