import type { QueryExecutor } from 'kysely'
import type { Model, Transaction } from 'sequelize'
import { engineOf } from '../engines/index.js'
import { quoteName, type AnyModel } from '../sequelize/models.js'
import type { Row } from '../util/objects.js'
import { tableTextOn } from './finder-tables.js'

/** Every other method that reads or writes the instance's own row calls one of these. */
const ROW_METHODS = ['save', 'destroy', 'restore', 'reload', 'increment'] as const

interface CallOptions {
  readonly transaction?: Transaction | null
  readonly searchPath?: string
}

/**
 * An instance knows only its model's table. One that was read from another schema would overwrite
 * the row with the same key there, so it is made to refuse.
 */
export function guardMovedInstances(
  executor: QueryExecutor,
  results: readonly unknown[],
  moved: readonly AnyModel[],
): void {
  if (moved.length === 0) return
  for (const result of results) {
    const instance = result as (Model & { _options: { includeNames?: string[] } }) | null
    if (typeof instance?.save !== 'function') continue
    const attributes = (instance.constructor as AnyModel).getAttributes()
    const model = moved.find((one) => one.getAttributes() === attributes)
    const isIn = (schema: string): boolean =>
      `${quoteName(model!, schema)}.${tableTextOn(executor.withoutPlugins(), model!)}` ===
      tableTextOn(executor, model!)
    if (model) guardMoved(instance, model, isIn)
    const included = (instance._options.includeNames ?? []).flatMap(
      (name): unknown => (instance.dataValues as Row)[name],
    )
    guardMovedInstances(executor, included, moved)
  }
}

/** `isIn` says whether the instance was read from the table that a default schema would give. */
export function guardMoved(
  instance: Model,
  model: AnyModel,
  isIn: (schema: string) => boolean,
): void {
  for (const method of ROW_METHODS) {
    const own = (instance[method] as (...given: unknown[]) => Promise<unknown>).bind(instance)
    const value = async (...given: unknown[]): Promise<unknown> => {
      await assertSameTable(model, isIn, given[method === 'increment' ? 1 : 0] ?? {})
      return await own(...given)
    }
    Object.defineProperty(instance, method, { value, configurable: true, writable: true })
  }
}

/** `withSchema('public')` names the table that Sequelize would find anyway. Only the server knows. */
async function assertSameTable(
  model: AnyModel,
  isIn: (schema: string) => boolean,
  { transaction, searchPath }: CallOptions,
): Promise<void> {
  const sequelize = model.sequelize!
  const options = { transaction, ...(searchPath && { searchPath }), plain: true, useMaster: true }
  const sql = `select ${engineOf(sequelize).defaultSchema} as name`
  const { name } = (await sequelize.query(sql, options)) as unknown as { name: string | null }
  if (isIn(name ?? '')) return
  throw new Error(
    `This ${model.name} was read under withSchema(), but Sequelize would look for its row in the ` +
      "model's own schema. Change it through that Kysely, or read it with Model.schema().",
  )
}
