import { isDeepStrictEqual } from 'node:util'
import type { DeleteQueryNode, UpdateQueryNode } from 'kysely'
import type { Perform } from '../../dialect/index.js'
import { cascadesWithHooks } from '../../sequelize/model-rules.js'
import { tableNode } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { valueIn } from '../write/cells.js'
import { assignedName } from '../write/write.js'
import { describeValues, hasBulkHooks, valuesAfter, whereOf, withBulkHooks } from './bulk-hooks.js'
import { inChunks, rowChooser } from './choose-rows.js'
import { givenOrComputed, selectionsFor, valuesFor } from './computed.js'
import type { HookedTable } from './hooked-table.js'
import { change, markingOf, methodOptions, type MethodOptions } from './instances.js'
import type { Returned } from './stored-rows.js'

/** An update as `set` and `save` on each instance. */
export function hookedUpdate(
  target: HookedTable,
  node: UpdateQueryNode,
  returned: Returned | undefined,
): Perform {
  const { table, view, name, context } = target
  const given = new Map(
    node.updates!.map((one, index) => {
      const input = target.inputFor(assignedName({ qualifier: tableNode(name) }, one))
      return [input, givenOrComputed(target, input, valueIn(one.value), index)]
    }),
  )
  const choose = rowChooser(
    target,
    node,
    view.conditions(name, 'read'),
    selectionsFor(given.values()),
  )
  const isOnlyMarking = given.size === 1 && given.has(table.deletedAt?.name as string)

  return (session) =>
    session.atomically(async (ormOptions) => {
      const chosen = await choose(session)
      const keys: unknown[][] = []
      let values: ReadonlyMap<string, unknown> = given
      let changedRows = 0
      const changeAll = (options: MethodOptions): Promise<void> =>
        inChunks(target, session, chosen, options, async (chunk) => {
          for (const { chosen: row, instance } of chunk) {
            session.assertWanted()
            const before = { ...(instance.dataValues as Row) }
            await change(target, session, instance, valuesFor(values, row), options)
            keys.push(target.keyOf(row))
            changedRows += Number(
              table.stored.some(
                (one) => !isDeepStrictEqual(instance.getDataValue(one.name), before[one.name]),
              ),
            )
          }
        })
      const marking =
        (verb: 'Destroy' | 'Restore', work: typeof changeAll): typeof changeAll =>
        (options) => {
          const isAsked = given.has(table.deletedAt?.name as string) && hasBulkHooks(target, verb)
          const rows = isAsked
            ? chosen.rows.filter(
                (row) => markingOf(table, row, valuesFor(values, row)) === verb.toLowerCase(),
              )
            : []
          return rows.length > 0
            ? withBulkHooks(target, verb, options, whereFor(target, rows), work)
            : work(options)
        }
      const work = marking('Restore', marking('Destroy', changeAll))
      const options = methodOptions(target, ormOptions)
      if (isOnlyMarking || !hasBulkHooks(target, 'Update')) await work(options)
      else {
        await withBulkHooks(
          target,
          'Update',
          options,
          { ...whereFor(target, chosen.rows), ...describeValues(given) },
          (own, changed) => {
            values = valuesAfter(target, given, changed)
            return work(own)
          },
        )
      }
      const rows = (await returned?.read(session, keys)) ?? []
      const numChangedRows = context.grammar.updatesOnDuplicateKey ? BigInt(changedRows) : undefined
      return {
        numAffectedRows: BigInt(keys.length),
        numChangedRows,
        rows: rows.filter((row) => !!row),
      }
    })
}

/** A delete as `destroy` on each instance. */
export function hookedDelete(
  target: HookedTable,
  node: DeleteQueryNode,
  returned: Returned | undefined,
): Perform {
  const { table, view, name, context } = target
  const force = !!context.options.force
  const isSoft = table.deletedAt && !force
  if (!isSoft && target.model !== table.model && cascadesWithHooks(table.model).length > 0)
    throw target.refusal(
      "would cascade to the tables outside withSchema()'s schema. Delete those rows first",
    )
  const conditions = [
    ...view.scopeConditions(name, 'read'),
    ...(isSoft ? [table.isAlive(tableNode(name))] : []),
  ]
  const choose = rowChooser(target, node, conditions, [])

  return (session) =>
    session.atomically(async (ormOptions) => {
      const chosen = await choose(session)
      const rows: (Row | undefined)[] = []
      let count = 0
      const destroyAll = (options: MethodOptions): Promise<void> =>
        inChunks(target, session, chosen, options, async (chunk) => {
          const keys = chunk.map(({ chosen: row }) => target.keyOf(row))
          const before = (await returned?.read(session, keys)) ?? []
          for (const { instance } of chunk) {
            session.assertWanted()
            await instance.destroy(options)
          }
          const after = (isSoft && (await returned?.read(session, keys))) || []
          rows.push(...before.map((row, index) => after[index] ?? row))
          count += chunk.length
        })
      const options = {
        ...methodOptions(target, ormOptions),
        force,
        ...(context.options.silent && { silent: true }),
      }
      await (hasBulkHooks(target, 'Destroy')
        ? withBulkHooks(target, 'Destroy', options, whereFor(target, chosen.rows), destroyAll)
        : destroyAll(options))
      return { numAffectedRows: BigInt(count), rows: rows.filter((row) => !!row) }
    })
}

function whereFor(target: HookedTable, rows: readonly Row[]): Row {
  return {
    where: whereOf(
      target,
      rows.map((row) => target.keyOf(row)),
    ),
  }
}
