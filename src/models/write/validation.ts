import { isDeepStrictEqual } from 'node:util'
import { Utils, type Model } from 'sequelize'
import { validateInstance } from '../../sequelize/model-rules.js'
import type { Row } from '../../util/objects.js'
import { ignore } from '../../util/promises.js'
import type { Attribute } from '../catalog/attribute.js'
import type { ModelTable } from '../catalog/model-table.js'

export type Check = () => Promise<void>

/** Runs them all at once, as `bulkCreate` does, and throws the error of the first that fails. */
export async function runChecks(checks: readonly Check[]): Promise<void> {
  for (const result of await Promise.allSettled(checks.map((check) => check())))
    if (result.status === 'rejected') throw result.reason
}

/** `beside` has values that are written with the instance's, and have been validated already. */
export type RowCheck = (beside?: Row) => Promise<void>

/** Validates the instance on which the setters ran, since a validator can read what they left on it. */
export function rowCheck({ model, stored }: ModelTable, instance: Model, skip: string[]): RowCheck {
  const values = instance.dataValues as Row
  const copyOf = (row: Row, { name, isContainer }: Attribute): unknown =>
    isContainer ? Utils.cloneDeep([row[name]])[0] : row[name]
  const written = stored.map((attribute) => copyOf(values, attribute))
  const validate: RowCheck = async (beside) => {
    const seen = { ...values, ...beside }
    await validateInstance(Object.assign(instance, { dataValues: seen }), skip)
    const changed = stored.find(
      (one, position) =>
        !(beside && one.name in beside) && !isDeepStrictEqual(copyOf(seen, one), written[position]),
    )
    if (!changed) return
    throw new Error(
      `A validator of ${model.name} has changed "${changed.name}", but the statement is already ` +
        "written. Give that value yourself, or use the model's own method.",
    )
  }
  // The instance holds one set of values at a time.
  let last: Promise<void> | undefined
  return (beside) => (last = last?.catch(ignore).then(() => validate(beside)) ?? validate(beside))
}
