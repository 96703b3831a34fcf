import type { InsertQueryNode, UpdateQueryNode } from 'kysely'
import { isEnforcing } from '../../dialect/index.js'
import { nameOf, unwrap } from '../../util/nodes.js'
import type { StatementNode } from '../../util/statements.js'
import { declaredKeys } from '../catalog/keys.js'
import type { ModelUse } from '../catalog/model-use.js'
import { assertReadsAreKept } from '../values/setters.js'
import { isIncoming, writeAssignments } from './written-assignments.js'
import { writeInsert } from './written-inserts.js'
import { targetModels, type RuleContext } from './rule.js'

/** Runs the model's setters on the values that a statement writes, and has them validated. */
export function passThroughModel(node: StatementNode, context: RuleContext): StatementNode {
  if (node.kind === 'SelectQueryNode' || node.kind === 'DeleteQueryNode') return node
  if (context.options.isWriteChecked || isEnforcing(context.options) === false) return node
  if (node.kind === 'UpdateQueryNode') {
    const uses = targetModels(node, context).filter((use) => use !== undefined)
    return uses.reduce((update, use) => assigning(update, use, context), node)
  }
  const use = context.modelAt(node.into!, 'written')
  if (!use) return node
  if (node.kind === 'InsertQueryNode') return inserting(node, use, context)
  const whens = node.whens?.map((when) => {
    const result = when.result as InsertQueryNode | UpdateQueryNode | undefined
    if (result?.kind === 'InsertQueryNode')
      return { ...when, result: writeInsert(result, use.table, true, context).insert }
    return result ? { ...when, result: assigning(result, use, context) } : when
  })
  return { ...node, whens }
}

function assigning(node: UpdateQueryNode, use: ModelUse, context: RuleContext): UpdateQueryNode {
  if (!node.updates) return node
  const updates = writeAssignments(node.updates, use, context)
  return updates === node.updates ? node : { ...node, updates }
}

function inserting(node: InsertQueryNode, use: ModelUse, context: RuleContext): InsertQueryNode {
  const { insert, rows } = writeInsert(node, use.table, false, context)
  const key = node.onDuplicateKey ? 'onDuplicateKey' : 'onConflict'
  const clause = node[key]
  if (!clause?.updates) return insert
  const updates = writeAssignments(clause.updates, use, context, rows)
  const { table } = use
  const [onlyKey, ...otherKeys] = rows.length > 0 ? declaredKeys(table) : []
  const unnamed = otherKeys.length === 0 ? onlyKey?.attributes.map(({ name }) => name) : undefined
  const keys = node.onConflict?.columns?.map(nameOf) ?? unnamed ?? []
  const isCopied = (name: string): boolean =>
    updates.some(({ column, value }) => nameOf(unwrap(column)) === name && isIncoming(value, name))
  for (const row of rows) assertReadsAreKept(table, row, isCopied, (name) => keys.includes(name))
  return { ...insert, [key]: { ...clause, updates } }
}
