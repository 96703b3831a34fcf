import { isDeepStrictEqual } from 'node:util'
import type { Model } from 'sequelize'
import { validateInstance } from '../../sequelize/model-rules.js'
import type { Row } from '../../util/objects.js'
import type { ModelTable } from '../catalog/model-table.js'

export type Check = () => Promise<void>

/** Runs them all at once, as `bulkCreate` does, and throws the error of the first that fails. */
export async function runChecks(checks: readonly Check[]): Promise<void> {
  for (const result of await Promise.allSettled(checks.map((check) => check())))
    if (result.status === 'rejected') throw result.reason
}

export async function validateRow(
  { model, stored }: ModelTable,
  instance: Model,
  skip: string[],
  beside?: Row,
): Promise<void> {
  const values: Row = { ...(instance.dataValues as Row), ...beside }
  const own = beside ? model.build() : instance
  Object.assign(own, { dataValues: { ...values } })
  try {
    await validateInstance(own, skip)
    const changed = stored.find(
      ({ name }) => !isDeepStrictEqual((own.dataValues as Row)[name], values[name]),
    )
    if (!changed) return
    throw new Error(
      `A validator of ${model.name} has changed "${changed.name}", but the statement is already ` +
        "written. Give that value yourself, or use the model's own method.",
    )
  } finally {
    // A compiled query is validated each time that it runs.
    Object.assign(own, { dataValues: values })
  }
}
