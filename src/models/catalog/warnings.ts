import type { Sequelize } from 'sequelize'
import { instanceState } from '../../engines/index.js'

type Cause = 'SKIPPED_SETTER' | 'REAL_TABLE_NAME' | 'CAMEL_CASE'

export function hasWarned(sequelize: Sequelize, cause: Cause): boolean {
  return instanceState(sequelize).warnings?.has(cause) ?? false
}

/** For an app that has not set `enforce`. Once for an instance, as it may make a Kysely per request. */
export function warnOnce(sequelize: Sequelize, cause: Cause, message: string): void {
  if (hasWarned(sequelize, cause)) return
  ;(instanceState(sequelize).warnings ??= new Set()).add(cause)
  process.emitWarning(
    `${message} Pass "enforce: true" to createKysely() to hold queries to the models' rules, ` +
      'or "enforce: false" to silence this.',
    { code: `KYSELY_SEQUELIZE_${cause}` },
  )
}
