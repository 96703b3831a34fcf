import { isDeepStrictEqual } from 'node:util'
import { isExpression } from 'kysely'
import { literal } from 'sequelize'
import { codeToSwitchOff, isEnforcing, type CompileOptions } from '../../dialect/index.js'
import { failsWithoutValidators, hasValidators } from '../../sequelize/model-rules.js'
import { defaultDiffersByRow, isOrmExpression } from '../../sequelize/models.js'
import type { Row } from '../../util/objects.js'
import type { Attribute } from '../catalog/attribute.js'
import type { ModelTable } from '../catalog/model-table.js'
import { warnOnce } from '../catalog/warnings.js'
import { runSetter, type SetterRun } from './setter-run.js'
import { rowCheck, type RowCheck } from './validation.js'

/** An `insert many` has one set of values for all the rows of a select or a merge. */
export type WriteKind = 'insert' | 'insert many' | 'update'

/** What a model instance makes of the values of one write. */
export interface WrittenRow {
  /** By stored attribute: the given values, and those of setters in their place or beside them. */
  readonly values: ReadonlyMap<string, unknown>
  /** The defaults that the setters and validators saw, which are therefore the ones to insert. */
  readonly defaults: Row
  readonly setters: ReadonlyMap<string, SetterRun>
  readonly check: RowCheck | undefined
}

/** Whether some row has a value for the attribute that passes the test. One that lacks it has undefined. */
export type SomeValue = (name: string, test: (value: unknown) => boolean) => boolean

/** Whether a write of these names needs {@link writeRow}. Most models can do without instances. */
export function needsInstances(
  table: ModelTable,
  names: readonly string[],
  someValue: SomeValue,
  kind: WriteKind,
  options: CompileOptions,
): boolean {
  if (isEnforcing(options) === undefined) warnOfSetter(table, names)
  if (options.accessors && names.some((name) => table.hasSetter(name) || table.unstored.has(name)))
    return true
  if (!options.validations) return false
  if (hasValidators(table.model)) return true
  const isRequiredVirtual = (name: string): boolean =>
    kind !== 'update' && table.model.getAttributes()[name]?.allowNull === false
  if ([...table.unstored].some(isRequiredVirtual)) return true
  return table.stored.some((attribute) => {
    const { name, definition } = attribute
    const mayLack =
      kind === 'update' || table.isTimestamp(name) || (definition.defaultValue ?? null) !== null
    if (!names.includes(name)) return !mayLack && failsWithoutValidators(definition, undefined)
    const fails = (value: unknown): boolean =>
      !(value === undefined && mayLack) && failsWithoutValidators(definition, value)
    return someValue(name, fails)
  })
}

function warnOfSetter(table: ModelTable, names: readonly string[]): void {
  const name = names.find((one) => table.hasSetter(one) && table.attribute(one))
  if (name === undefined) return
  const message = `A Kysely query writes ${table.model.name}.${name} without running its setter.`
  warnOnce(table.model.sequelize!, 'SKIPPED_SETTER', message)
}

/**
 * Sets the values on a new instance, as `bulkCreate` and `Model.update` do. A value may be an
 * expression of Kysely's or Sequelize's, which validators skip. `isOrdered` says whether a name's
 * place among the others is known, which matters where one setter touches another's attribute.
 */
export function writeRow(
  table: ModelTable,
  given: ReadonlyMap<string, unknown>,
  kind: WriteKind,
  options: CompileOptions,
  isOrdered: (name: string) => boolean = () => true,
): WrittenRow {
  const instance = table.model.build()
  const data = instance.dataValues as Row
  for (const name of given.keys()) delete data[name]
  const values = new Map<string, unknown>()
  const setters = new Map<string, SetterRun>()
  const writers = new Map<string, string>()
  const write = (writer: string, name: string, value: unknown): void => {
    const earlier = writers.get(name) ?? writer
    const isSettled = earlier === writer || (isOrdered(earlier) && isOrdered(writer))
    if (!isSettled && !isDeepStrictEqual(value, values.get(name)))
      throw orderError(table, earlier, writer)
    writers.set(name, writer)
    values.set(name, value)
  }
  const isUnknown = (reader: string, name: string): boolean => {
    const isAwaited = given.has(name) && !values.has(name) && table.attribute(name)
    if (isAwaited && !(isOrdered(reader) && isOrdered(name))) throw orderError(table, name, reader)
    const value = values.has(name) ? values.get(name) : given.get(name)
    const { definition } = table.attribute(name) ?? {}
    if (value !== undefined || !definition) return isSql(value)
    return kind === 'insert many' ? defaultDiffersByRow(definition) : kind === 'update'
  }
  for (const [name, value] of given) {
    if (options.accessors && table.hasSetter(name)) {
      if (isSql(value)) throw expressionError(table, name)
      const run = runSetter(table, instance, name, value, (read) => {
        if (isUnknown(name, read)) throw unknownError(table, name, read)
      })
      for (const one of run.writes) write(name, one, data[one])
      setters.set(name, run)
      continue
    }
    if (isSql(value)) instance.setDataValue(name, literal('?'))
    else if (table.hasSetter(name)) instance.setDataValue(name, value)
    else instance.set(name, value)
    if (table.attribute(name)) write(name, name, value)
  }

  const isWritten = (attribute: Attribute): boolean =>
    table.sharersOf(attribute).some(({ name }) => values.has(name))
  const defaults = Object.fromEntries(
    (kind === 'insert' ? table.defaulted : [])
      .filter((one) => !isWritten(one) && (!table.isTimestamp(one.name) || data[one.name]))
      .map(({ name }) => [name, data[name]]),
  )
  const isSkipped = (name: string): boolean =>
    !given.has(name) &&
    !values.has(name) &&
    (kind === 'update' ||
      table.isTimestamp(name) ||
      (!options.accessors && table.unstored.has(name)))
  const skip = Object.keys(table.model.getAttributes()).filter(isSkipped)
  const sql = [...given.values()].filter(isSql)
  // Sequelize has no such insert, and a validator of the whole row could only guess at its SQL.
  if (kind === 'insert many' && sql.length > 0)
    skip.push(...Object.keys(table.model.options.validate ?? {}))
  const isChecked = options.validations && !(kind === 'update' && sql.length === given.size)
  return {
    values,
    defaults,
    setters,
    check: isChecked ? rowCheck(table, instance, skip) : undefined,
  }
}

function isSql(value: unknown): boolean {
  return isExpression(value) || isOrmExpression(value)
}

export function expressionError({ model }: ModelTable, name: string): Error {
  return new Error(
    `${model.name}.${name} has a setter, which cannot run on an SQL expression. Give it a value, ` +
      `or write the stored form with ${codeToSwitchOff('accessors')}.`,
  )
}

function unknownError({ model }: ModelTable, setter: string, name: string): Error {
  return new Error(
    `The setter of ${model.name}.${setter} reads "${name}", whose value this statement does not ` +
      `know. Give "${name}" a value before "${setter}", or load the instance and save it.`,
  )
}

function orderError({ model }: ModelTable, one: string, other: string): Error {
  return new Error(
    `The setters of ${model.name} make the order of "${one}" and "${other}" matter, and Kysely keeps ` +
      'only that of the first row. Give the first row both, or insert the rows separately.',
  )
}
