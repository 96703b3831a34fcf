// Writing one row with the model's own methods.

import { isDeepStrictEqual } from 'node:util'
import { WhereNode } from 'kysely'
import type { Model } from 'sequelize'
import type { OrmOptions, Session } from '../../dialect/index.js'
import { describeHook, runHooks } from '../../sequelize/model-rules.js'
import { assignment, columnNode, valueNode } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { hasReplaced } from '../catalog/hooks.js'
import type { ModelTable } from '../catalog/model-table.js'
import { identityOf } from '../values/keys.js'
import type { HookedTable } from './hooked-table.js'

/** What the model's methods are given. A bulk hook can add to it. */
export type MethodOptions = OrmOptions & Row

export function methodOptions(target: HookedTable, options: OrmOptions): MethodOptions {
  const { validations, ignoreHooks } = target.context.options
  if (validations) return { ...options }
  if (
    !['before', 'after'].some((when) => describeHook(target.model, `${when}Validate`, ignoreHooks))
  )
    return { ...options, validate: false }
  throw target.refusal('run validation hooks only when they validate. Turn "validations" on')
}

/** The attributes in which an instance no longer shows what is stored. */
const alteredByFind = new WeakMap<Model, string[]>()

/**
 * As `findAll` would, even if the hook is ignored: it can undo what a save hook does, for example by
 * decrypting. What it changes is not saved unasked, since it can also be a mask such as `***`.
 */
export async function runAfterFind(
  { model }: HookedTable,
  instances: readonly Model[],
  options: MethodOptions,
): Promise<void> {
  if (!describeHook(model, 'afterFind', undefined)) return
  const stored = instances.map((one) => ({ ...(one.dataValues as Row) }))
  await runHooks(model, 'afterFind', [...instances], { ...options, model })
  instances.forEach((instance, position) => {
    const altered = Object.entries(instance.dataValues as Row)
      .filter(([name, value]) => value !== stored[position]![name])
      .map(([name]) => name)
    for (const name of altered) instance.changed(name as never, false)
    alteredByFind.set(instance, altered)
  })
}

/** For `create`, and for the `save` of a new instance. */
export function creationOptions(
  { table }: HookedTable,
  values: Row,
  options: MethodOptions,
): MethodOptions {
  // Otherwise Sequelize would replace the `updatedAt` that the row gives.
  return table.updatedAt && values[table.updatedAt.name] ? { ...options, silent: true } : options
}

export function assertMayRunSetters(target: HookedTable, names: Iterable<string>): void {
  const name = target.context.options.accessors
    ? undefined
    : [...names].find((one) => target.table.hasSetter(one))
  if (name !== undefined)
    throw target.refusal(`would run the setter of "${name}" on a new row. Turn "accessors" on`)
}

/** What a new `deletedAt` does to a row that has this one. */
export function markingOf(
  { deletedAt }: ModelTable,
  stored: Row,
  values: Row,
): 'destroy' | 'restore' | undefined {
  if (!deletedAt || values[deletedAt.name] === undefined) return undefined
  const encoded = (value: unknown): unknown => deletedAt.encode(value, 'write')
  const alive = encoded(deletedAt.definition.defaultValue ?? null)
  const [was, is] = [stored, values].map((row) =>
    isDeepStrictEqual(encoded(row[deletedAt.name]), alive),
  )
  return was === is ? undefined : is ? 'restore' : 'destroy'
}

/** Gives a stored row its new values: by `save`, and by `destroy` or `restore` for `deletedAt`. */
export async function change(
  target: HookedTable,
  session: Session,
  instance: Model,
  given: Row,
  options: MethodOptions,
): Promise<void> {
  const { updatedAt, deletedAt } = target.table
  const marking = markingOf(target.table, instance.dataValues as Row, given)
  const values = { ...given }
  const isDeleted = deletedAt && (instance.dataValues as Row)[deletedAt.name] !== null
  if (deletedAt && (marking ?? !isDeleted)) delete values[deletedAt.name]
  options = { ...options, omitNull: false, ...(target.context.options.silent && { silent: true }) }

  if (marking === 'restore') await instance.restore(options)
  if (Object.keys(values).length > 0) await save(target, instance, values, options)
  if (marking === 'destroy') await instance.destroy({ ...options, force: false })

  // Sequelize has put the present in the place of these.
  const times = [updatedAt, marking === 'destroy' && deletedAt].flatMap((one) =>
    one && given[one.name] !== undefined
      ? assignment(columnNode(one.name), valueNode(given[one.name]))
      : [],
  )
  if (times.length === 0) return
  const where = WhereNode.create(target.among([target.keyOf(instance.dataValues as Row)]))
  await session.run(
    target.compile({ kind: 'UpdateQueryNode', table: target.node(), updates: times, where }),
  )
}

async function save(
  target: HookedTable,
  instance: Model,
  values: Row,
  options: MethodOptions,
): Promise<void> {
  const { table, context } = target
  const stored = instance.dataValues as Row
  const { accessors } = context.options
  const given = Object.keys(values)
  for (const [name, value] of Object.entries(values)) {
    // `set` would take a value that equals the altered one for no change.
    if (alteredByFind.get(instance)?.includes(name)) instance.changed(name as never, true)
    const attribute = table.attribute(name)
    if (attribute?.definition.primaryKey) {
      const [before, after] = [stored[name], value].map((one) =>
        identityOf(attribute.type.family, attribute.encode(one, 'write')),
      )
      if (before !== after)
        throw target.refusal(`cannot change the primary key "${name}". Insert a new row`)
    } else if (attribute && attribute === table.version) {
      // Sequelize finds the row by its version, and raises that itself.
      const step = Number(value) - Number(stored[name])
      if (step !== 0 && step !== 1)
        throw target.refusal(`raise "${name}" by one themselves. Leave it out`)
      if (step === 1) instance.changed(name as never, true)
    } else if (
      name === table.deletedAt?.name ||
      table.isTimestamp(name) ||
      (!accessors && table.hasSetter(name))
    ) {
      // `set` ignores a timestamp. It stays in the values, for the app's own `update` to see.
      instance.setDataValue(name, value)
      if (!table.hasSetter(name)) continue
    } else continue
    delete values[name]
  }
  if (!hasReplaced(table, 'update')) return void (await instance.set(values).save(options))
  const isChangedApart = (instance.changed() || []).some(
    (name) => given.includes(name) && !(name in values),
  )
  await instance.update(values, options)
  if (isChangedApart && instance.changed()) await instance.save(options)
}
