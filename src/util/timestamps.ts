const TIMESTAMP =
  /^[1-9]\d{3}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01]) ([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,6})? ?[+-][01]\d(:[0-5]\d)?$/

/** Reads `2024-01-31 23:58:59.087 +05:45` and Postgres's shorter form. Undefined for anything else. */
export function parseTimestamp(text: string): Date | undefined {
  if (!TIMESTAMP.test(text)) return undefined
  const hasMinutes = text[text.length - 3] === ':'
  const sign = text.length - (hasMinutes ? 6 : 3)
  const offset = pairAt(text, sign + 1) * 60 + (hasMinutes ? pairAt(text, sign + 4) : 0)
  let milliseconds = 0
  for (let at = 20, scale = 100; at < sign && at < 23 && text[at] !== ' '; at++, scale /= 10) {
    milliseconds += (text.charCodeAt(at) - 48) * scale
  }
  const year = pairAt(text, 0) * 100 + pairAt(text, 2)
  const minutes = pairAt(text, 14) + (text[sign] === '-' ? offset : -offset)
  return new Date(
    Date.UTC(
      year,
      pairAt(text, 5) - 1,
      pairAt(text, 8),
      pairAt(text, 11),
      minutes,
      pairAt(text, 17),
      milliseconds,
    ),
  )
}

function pairAt(text: string, at: number): number {
  return (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48
}

/** False for a subclass of `Date` too. */
export function isSameDate(value: unknown, date: Date): boolean {
  return (
    (value as object | null)?.constructor === Date && (value as Date).getTime() === date.getTime()
  )
}
