import {
  DeleteQueryNode,
  FromNode,
  InsertQueryNode,
  UpdateQueryNode,
  ValuesNode,
  type RootOperationNode,
  type SelectionNode,
} from 'kysely'
import { noteOf, takeCompileOptions, withPlan, type Perform } from '../../dialect/index.js'
import { identifier, nameOf, raw } from '../../util/nodes.js'
import { writesInCte, type UpdateOrDelete } from '../../util/statements.js'
import { needsOwnMethods, warnOfReplaced } from '../catalog/hooks.js'
import { contextOf, type Setting } from '../map-query.js'
import { withModels } from '../resolve/model-tables.js'
import { QueryLevel } from '../resolve/query-level.js'
import { insertOf } from '../write/inserted-rows.js'
import { actionsOfInsert, actionsOfUpdate } from '../write/rules/hooks.js'
import { targetModels } from '../write/statement.js'
import { HookedTable } from './hooked-table.js'
import { hookedInsert } from './insert.js'
import { Returned } from './stored-rows.js'
import { hookedDelete, hookedUpdate } from './update-delete.js'

/**
 * Under `hooks: 'run'`, takes a write that would skip a hook out of the compiler's hands: Kysely
 * chooses the rows and computes the values, and the model's own methods write them. Undefined for
 * any other query, and for a write of another kind, which the compiler then refuses.
 */
export function throughHooks(
  root: RootOperationNode,
  setting: Setting,
): RootOperationNode | undefined {
  if (!InsertQueryNode.is(root) && !UpdateQueryNode.is(root) && !DeleteQueryNode.is(root))
    return undefined
  const [node, own] = takeCompileOptions(root)
  const options = { ...noteOf(root)?.rootOptions, ...own }
  if (options.hooks !== 'run' || !isPlain(node)) return undefined
  const context = withModels(new QueryLevel(contextOf(node, setting, options)))
  const [use, ...others] = InsertQueryNode.is(node)
    ? [context.modelAt(node.into!, 'written')]
    : targetModels(node, context)
  if (!use || others.length > 0) return undefined

  const { view, table, qualifier, isAliased } = use
  const insert = InsertQueryNode.is(node) ? insertOf(node, view) : undefined
  const actions = insert
    ? actionsOfInsert(insert, options)
    : UpdateQueryNode.is(node)
      ? actionsOfUpdate({ view, qualifier, assignments: node.updates! })
      : (['destroy'] as const)
  if (!needsOwnMethods(table, actions, options)) return undefined
  warnOfReplaced(table, actions, options)

  const target = new HookedTable(view, nameOf(qualifier)!, context, isAliased)
  if (!insert) target.assertHasPrimaryKey()
  const returned = returnedBy(node, target)
  const perform = InsertQueryNode.is(node)
    ? hookedInsert(target, insert!, node.with, returned)
    : UpdateQueryNode.is(node)
      ? hookedUpdate(target, node, returned)
      : hookedDelete(target, node, returned)
  const { returning, output } = node
  // Kysely looks for these two to tell whether the app wants rows or counts.
  return Object.assign(performing(target, actions[0], perform), { returning, output })
}

/** A query that runs `perform`. Its text is for the log, and is no SQL, so that nothing else can run it. */
export function performing(
  { model }: HookedTable,
  verb: string,
  perform: Perform,
): RootOperationNode {
  return withPlan(raw([`through the methods of `, `: ${verb}`], [identifier(model.name)]), {
    perform,
    predatesEnforce: false,
  })
}

type Write = InsertQueryNode | UpdateOrDelete

function isPlain(node: Write): boolean {
  if (writesInCte(node) || node.explain || node.endModifiers?.length) return false
  if (!InsertQueryNode.is(node)) return !UpdateQueryNode.is(node) || !!node.updates?.length
  const { values, onConflict, onDuplicateKey, orAction, replace, top } = node
  return (
    (!values || ValuesNode.is(values)) &&
    !(onConflict ?? onDuplicateKey ?? orAction ?? top) &&
    !replace
  )
}

function returnedBy(node: Write, target: HookedTable): Returned | undefined {
  const selections = (node.returning ?? node.output)?.selections as
    readonly SelectionNode[] | undefined
  if (!selections) return undefined
  // SQL Server's `output` calls the row `inserted` or `deleted`.
  const { view, context } = target
  const row = node.output
    ? new HookedTable(view, DeleteQueryNode.is(node) ? 'deleted' : 'inserted', context, true)
    : target
  return new Returned(row, {
    kind: 'SelectQueryNode',
    with: node.with,
    selections,
    from: FromNode.create([row.node()]),
  })
}
