import { DataTypes, type Sequelize } from 'sequelize'
import { timezoneOf } from './settings.js'

export type DateFormat = (date: Date) => string

interface DateType {
  stringify(date: Date, options: { timezone: string }): string
}

const SAMPLES = [new Date('2021-01-31T23:58:59.087Z'), new Date('1969-07-01T00:01:02.900Z')]

/** Minutes east of UTC, or undefined for a named zone. */
export function fixedOffsetMinutes(timezone: string): number | undefined {
  const [, sign, hours, minutes] = /^([+-])(\d\d):(\d\d)$/.exec(timezone) ?? []
  return sign ? Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) : undefined
}

/** Writes dates as Sequelize does for a column that keeps milliseconds. */
export function ormDateFormat(sequelize: Sequelize): DateFormat {
  const timezone = timezoneOf(sequelize)
  const type = (
    sequelize as unknown as { normalizeDataType(type: unknown): DateType }
  ).normalizeDataType(DataTypes.DATE(sequelize.getDialect() === 'mysql' ? 3 : undefined))
  return speedUpDateFormat((date) => type.stringify(date, { timezone }), timezone)
}

/**
 * Sequelize formats through moment, which costs more than the rest of a bulk write. A fixed offset
 * needs only arithmetic; it is used when it writes what `format` writes, so an app's own format wins.
 */
export function speedUpDateFormat(format: DateFormat, timezone: string): DateFormat {
  const offset = fixedOffsetMinutes(timezone)
  if (offset === undefined) return format
  const shapes = [
    [23, ` ${timezone}`],
    [23, ''],
    [19, ''],
  ] as const
  for (const [length, suffix] of shapes) {
    const quick: DateFormat = (date) => {
      const iso = new Date(date.getTime() + offset * 60_000).toISOString()
      // Years of more than four digits carry a sign.
      return iso.length === 24
        ? `${iso.slice(0, 10)} ${iso.slice(11, length)}${suffix}`
        : format(date)
    }
    if (SAMPLES.every((sample) => quick(sample) === format(sample))) return quick
  }
  return format
}
