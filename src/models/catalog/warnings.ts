import type { Sequelize } from 'sequelize'
import { instanceState } from '../../engines/index.js'

type Cause = 'SKIPPED_SETTER' | 'SKIPPED_METHOD' | 'REAL_TABLE_NAME' | 'CAMEL_CASE'

export function hasWarned(sequelize: Sequelize, cause: Cause): boolean {
  return instanceState(sequelize).warnings?.has(cause) ?? false
}

const SET_ENFORCE =
  `Pass "enforce: true" to createKysely() to hold queries to the models' rules, ` +
  'or "enforce: false" to silence this.'

/** Once for an instance, as an app may make a Kysely per request. */
export function warnOnce(
  sequelize: Sequelize,
  cause: Cause,
  message: string,
  advice = SET_ENFORCE,
): void {
  if (hasWarned(sequelize, cause)) return
  ;(instanceState(sequelize).warnings ??= new Set()).add(cause)
  process.emitWarning(`${message} ${advice}`, { code: `KYSELY_SEQUELIZE_${cause}` })
}
