import { InsertQueryNode, MergeQueryNode, SelectQueryNode, type OperationNode } from 'kysely'
import { codeOf } from '../../engines/raw-code.js'
import { calledName, descendantsOf } from '../../util/nodes.js'
import { declarationOf, othersOf, targetsOf, type StatementNode } from '../../util/statements.js'
import { assertNoFindHooks, skippedHook } from '../catalog/hooks.js'
import { relationOf, UNKNOWN } from '../values/relation.js'
import type { StatementContext } from './model-use.js'

/** A find hook takes a finder's options or its instances, and a statement has neither. */
export function refuseFindHooks(node: StatementNode, context: StatementContext): void {
  const { options } = context
  if (!options.hooks) return
  for (const item of tablesRead(node)) {
    const view = context.modelAt(item, 'read')?.view
    if (!view || view.traits.isPlanned) continue
    const { model } = view.table
    if (skippedHook(model, ['count'], options) && counts(context))
      assertNoFindHooks(model, ['count'], options)
    // Sequelize's include never runs the `afterFind` of the included model.
    assertNoFindHooks(model, view.traits.reachedAs ? ['find'] : ['find', 'found'], options)
  }
  const finder = SelectQueryNode.is(node) && node.frontModifiers?.[0]?.rawModifier
  const { finderOf } = finder && !options.outer ? relationOf(finder) : UNKNOWN
  if (finderOf) assertNoFindHooks(finderOf, ['found'], options)
}

function tablesRead(node: StatementNode): readonly OperationNode[] {
  if (InsertQueryNode.is(node)) return []
  if (MergeQueryNode.is(node)) return node.using ? [node.using.table] : []
  const joined = node.joins?.map(({ table }) => table) ?? []
  if (SelectQueryNode.is(node)) return [...(node.from?.froms ?? []), ...joined]
  const written = targetsOf(node).map((target) => declarationOf(target, node))
  return [...othersOf(node), ...joined].filter((item) => !written.includes(item))
}

function counts({ root, grammar }: StatementContext): boolean {
  return descendantsOf(root).some((one) =>
    /\bcount(_big)?\b/i.test(calledName(one) ?? codeOf(one, grammar)),
  )
}
