import { isDeepStrictEqual } from 'node:util'
import type { QueryResult, WithNode } from 'kysely'
import type { Model } from 'sequelize'
import type { OrmOptions, Perform, Session } from '../../dialect/index.js'
import type { Row } from '../../util/objects.js'
import { hasReplaced } from '../catalog/hooks.js'
import type { Insert } from '../write/write.js'
import { changedError, hasBulkHooks, withBulkHooks } from './bulk-hooks.js'
import { assertWithinLimit } from './choose-rows.js'
import { givenOrComputed, selectionsFor, valuesFor } from './computed.js'
import type { HookedTable } from './hooked-table.js'
import {
  assertMayRunSetters,
  creationOptions,
  methodOptions,
  type MethodOptions,
} from './instances.js'
import type { Returned } from './stored-rows.js'

/** An insert as `Model.create` for each row, in order. */
export function hookedInsert(
  target: HookedTable,
  insert: Insert,
  ctes: WithNode | undefined,
  returned: Returned | undefined,
): Perform {
  const inputs = new Map(insert.names.map((name) => [name, target.inputFor(name)]))
  assertMayRunSetters(target, inputs.values())
  assertWithinLimit(target, insert.rows.length)
  const isBulk = insert.rows.length > 1 && hasBulkHooks(target, 'Create')
  // A bulk hook is given the instances, and `create()` would make others.
  if (isBulk && hasReplaced(target.table, 'static create'))
    throw target.refusal(
      "cannot give the same instances to a bulk hook and to the app's own create(). Insert one row at a time",
    )
  const rows = insert.rows.map(({ values }) => {
    const given = Object.entries(values).filter(([, value]) => value !== undefined)
    const own = new Map(
      given.map(([name, value], index) => [
        inputs.get(name)!,
        givenOrComputed(target, inputs.get(name)!, value, index),
      ]),
    )
    const selections = selectionsFor(own.values())
    return {
      own,
      select:
        selections.length > 0 &&
        target.compile({ kind: 'SelectQueryNode', with: ctes, selections }),
    }
  })

  return (session) => {
    const valuesOfRow = async ({ own, select }: (typeof rows)[number]): Promise<Row> =>
      valuesFor(own, select ? (await session.run(select)).rows[0]! : {})
    const createAll = async (given: OrmOptions): Promise<QueryResult<Row>> => {
      const options = methodOptions(target, given)
      const keys: unknown[][] = []
      const note = (instance: Model): void =>
        void keys.push(target.keyOf(instance.dataValues as Row))
      if (isBulk) {
        const instances: Model[] = []
        for (const row of rows) instances.push(target.model.build(await valuesOfRow(row)))
        await saveInBulk(target, session, instances, options, note)
      } else {
        for (const row of rows) {
          session.assertWanted()
          const values = await valuesOfRow(row)
          note(await target.model.create(values, creationOptions(target, values, options)))
        }
      }
      const stored = (await returned?.read(session, keys)) ?? []
      return {
        numAffectedRows: BigInt(keys.length),
        insertId: reportedId(target, keys),
        rows: stored.filter((row) => !!row),
      }
    }
    return rows.length === 1 && !returned?.mayBeRefused
      ? session.alone(createAll)
      : session.atomically(createAll)
  }
}

function saveInBulk(
  target: HookedTable,
  session: Session,
  instances: Model[],
  given: MethodOptions,
  onSaved: (instance: Model) => void,
): Promise<void> {
  const fields = Object.keys(target.model.getAttributes())
  const saveAll = async (options: MethodOptions, changed: Row): Promise<void> => {
    if (!isDeepStrictEqual(changed.fields, fields))
      throw changedError(target, 'Create', 'options.fields')
    for (const instance of instances) {
      session.assertWanted()
      await instance.save(creationOptions(target, instance.dataValues as Row, options))
      onSaved(instance)
    }
  }
  return withBulkHooks(target, 'Create', given, { fields: [...fields] }, saveAll, instances)
}

function reportedId(
  { table, context }: HookedTable,
  keys: readonly unknown[][],
): bigint | undefined {
  const { reportedId: which } = context.grammar
  const index = table.primaryKey.findIndex(({ definition }) => definition.autoIncrement)
  const id = which && keys.at(which === 'first' ? 0 : -1)?.[index]
  return id === undefined || id === null ? undefined : BigInt(id as number)
}
