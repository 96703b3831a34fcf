import { fixedOffsetMinutes } from '../../sequelize/dates.js'
import { invalidValue } from '../error.js'
import { isoDayOf } from './calendar.js'

const CLOCK = String.raw`([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,9}))?)?(?: ?([ap])\.?m\.?)?`
// An unescaped `+` in a URL arrives as a space.
const OFFSET = String.raw`(?: ?(Z|GMT|UTC))?(?:(?: ?([+-])| )([01]\d|2[0-3])(?::?([0-5]\d))?)?`
const TIME = new RegExp(`^${CLOCK}$`, 'i')
// A `Date` as text ends with the name of its zone, in parentheses.
const DAY_AND_TIME = new RegExp(
  String.raw`^(.+?)(?:(?:T|,? (?:at )?)${CLOCK}${OFFSET}(?: \(.*\))?)?$`,
  'i',
)
const LONGEST = 120

const MINUTE = 60_000
const DAY = 24 * 60 * MINUTE
const EXPECTED = 'a date such as 2025-03-04, 4 March 2025 or 2025-03-04T10:30:00Z'

/** A day without a time, compared with instants. `end` is the next day's start, if there is one. */
export class WholeDay {
  readonly start: Date
  readonly end: Date | undefined

  constructor(start: Date, end: Date | undefined) {
    this.start = start
    this.end = end
  }
}

interface Written {
  readonly day: string
  readonly hasTime: boolean
  /** The day and time as if they were UTC. */
  readonly wallClock: number
  readonly offset: number | undefined
}

function parse(given: string, path: string): Written {
  const text = given.length > LONGEST ? '' : given.normalize('NFKC').replace(/\s+/g, ' ')
  const [, date = '', hour, minute, second, fraction = '', half, utc, sign, hours, minutes] =
    DAY_AND_TIME.exec(text) ?? []
  const day = isoDayOf(date, path) ?? ''
  const midnight = new Date(`${day}T00:00:00Z`)
  // `Date` would take 30 February for a day in March.
  const isDay = isStorable(midnight.getTime()) && midnight.toISOString().startsWith(day)
  const isZoneUnclear = text.endsWith(')') && !utc && !hours
  const seconds = (hourOf(hour ?? '0', half) * 60 + Number(minute ?? 0)) * 60 + Number(second ?? 0)
  if (!isDay || isZoneUnclear || Number.isNaN(seconds)) throw invalidValue(path, EXPECTED)
  const wallClock =
    midnight.getTime() + seconds * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3))
  const size = (Number(hours ?? 0) * 60 + Number(minutes ?? 0)) * MINUTE
  const offset = utc || hours ? (sign === '-' ? -size : size) : undefined
  return { day, hasTime: hour !== undefined, wallClock, offset }
}

/** `half` is the letter of AM or PM. NaN for an hour that a 12-hour clock lacks. */
function hourOf(hour: string, half: string | undefined): number {
  if (!half) return Number(hour)
  return Number(hour) > 12 ? NaN : (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0)
}

function isStorable(time: number): boolean {
  const year = new Date(time).getUTCFullYear()
  return year >= 1 && year <= 9999
}

export function toDay(text: string, path: string): string {
  return parse(text, path).day
}

/** A time without an offset is in Sequelize's `timezone`, never in the host's. */
export function toInstant(text: string, timezone: string, path: string): Date | WholeDay {
  const { hasTime, wallClock, offset } = parse(text, path)
  const instantAt = (clock: number): Date | undefined => {
    const time = clock - (offset ?? offsetOfWallClock(clock, timezone))
    return isStorable(time) && isStorable(time + offsetAt(time, timezone))
      ? new Date(time)
      : undefined
  }
  const start = instantAt(wallClock)
  if (!start) throw invalidValue(path, 'a date in the years 1 to 9999')
  return hasTime ? start : new WholeDay(start, instantAt(wallClock + DAY))
}

export function toTime(text: string, path: string): string {
  const [, written = 'none', minute, second = '00', fraction = '', half] =
    TIME.exec(text.normalize('NFKC')) ?? []
  const hour = String(hourOf(written, half))
  if (hour === 'NaN') throw invalidValue(path, 'a time such as 14:30 or 14:30:15')
  const part = /[1-9]/.test(fraction) ? `.${fraction.slice(0, 6)}` : ''
  return `${hour.padStart(2, '0')}:${minute}:${second}${part}`
}

/** A time that a clock change repeats or skips takes the offset from before the change. */
function offsetOfWallClock(wallClock: number, timezone: string): number {
  const before = offsetAt(wallClock - DAY, timezone)
  const after = offsetAt(wallClock + DAY, timezone)
  const fits = (offset: number): boolean => offsetAt(wallClock - offset, timezone) === offset
  return fits(before) || !fits(after) ? before : after
}

const formats = new Map<string, Intl.DateTimeFormat>()

function offsetAt(time: number, timeZone: string): number {
  const fixed = fixedOffsetMinutes(timeZone)
  if (fixed !== undefined) return fixed * MINUTE
  if (!formats.has(timeZone)) {
    formats.set(timeZone, new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }))
  }
  const [offset = ''] = /[+-]\d\d:\d\d/.exec(formats.get(timeZone)!.format(time)) ?? []
  return (fixedOffsetMinutes(offset) ?? 0) * MINUTE
}
