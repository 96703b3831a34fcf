import type { Model } from 'sequelize'
import type { AnyModel } from '../sequelize/models.js'
import type { Row } from '../util/objects.js'

/** Every other method that reads or writes the instance's own row calls one of these. */
const ROW_METHODS = ['save', 'destroy', 'restore', 'reload', 'increment'] as const

/**
 * An instance knows only its model's table. One that was read from another schema would overwrite
 * the row with the same key there, so it is made to refuse.
 */
export function lockMovedInstances(results: readonly unknown[], moved: readonly AnyModel[]): void {
  if (moved.length === 0) return
  for (const result of results) {
    const instance = result as Model | null
    if (typeof instance?.save !== 'function') continue
    const model = instance.constructor as AnyModel
    if (moved.some((one) => one.getAttributes() === model.getAttributes())) lock(instance, model)
    const included = Object.keys(model.associations).flatMap(
      (name): unknown => (instance.dataValues as Row)[name],
    )
    lockMovedInstances(included, moved)
  }
}

function lock(instance: Model, { name }: AnyModel): void {
  const value = async (): Promise<never> => {
    throw new Error(
      `This ${name} was read under withSchema(), but Sequelize would look for its row in the model's ` +
        'own schema. Change it through that Kysely, or read it with Model.schema().',
    )
  }
  for (const method of ROW_METHODS)
    Object.defineProperty(instance, method, { value, configurable: true })
}
