import { invalidValue } from '../error.js'

// prettier-ignore
const MONTHS = [
  'january', 'february', 'march', 'april', 'may', 'june', 'july', 'august', 'september', 'october',
  'november', 'december',
]
const FILLERS = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b|[.日]$/g

/** A day as people write it, as `YYYY-MM-DD`. Undefined if it is none. Whether it exists is not checked. */
export function isoDayOf(text: string, path: string): string | undefined {
  const compact = /^((?:19|20)\d\d)(\d\d)(\d\d)$/.exec(text)?.slice(1)
  const parts =
    compact ??
    text
      .toLowerCase()
      .replace(FILLERS, '')
      .replace(/^[.,\s]+/, '')
      .split(/[-/.,\s年月]+/)
  const yearPlace = parts.findIndex((part) => /^\d{4}$/.test(part))
  if (parts.length !== 3 || (yearPlace !== 0 && yearPlace !== 2)) return undefined
  const [one, other] = parts.toSpliced(yearPlace, 1) as [string, string]
  const named = (part: string): number =>
    part.length < 3 ? 0 : MONTHS.findIndex((name) => name.startsWith(part)) + 1
  const readings = [[one, other], ...(yearPlace === 2 ? [[other, one]] : [])].flatMap(
    ([month = '', day = '']) => {
      const number = /^\d\d?$/.test(month) ? Number(month) : named(month)
      if (number < 1 || number > 12 || !/^\d\d?$/.test(day)) return []
      return `${parts[yearPlace]}-${String(number).padStart(2, '0')}-${day.padStart(2, '0')}`
    },
  )
  if (new Set(readings).size < 2) return readings[0]
  throw invalidValue(
    path,
    `written with the year first, since it could be ${readings.join(' or ')}`,
  )
}
