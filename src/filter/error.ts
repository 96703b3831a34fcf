export type FilterErrorCode =
  'malformed' | 'not_allowed' | 'invalid_value' | 'limit_exceeded' | 'unsupported'

const WHOLE = 'The request'

/** A refused request. Its message is safe to send to the client. */
export class FilterError extends Error {
  override readonly name = 'FilterError'
  /** The HTTP status, under the two names that web frameworks look for. */
  readonly status = 400
  readonly statusCode = 400
  readonly code: FilterErrorCode
  /** The offending part, such as `where.$or[1].price`. Empty for the request as a whole. */
  readonly path: string

  constructor(code: FilterErrorCode, path: string, problem: string) {
    super(`${path || WHOLE} ${problem}`)
    this.code = code
    this.path = path
  }
}

/** An error's message without its path, for saying it again of another. */
export function problemOf({ message, path }: FilterError): string {
  return message.slice((path || WHOLE).length + 1)
}

const LONGEST_NAME = 60

/** A client's text, cut short and without anything that means something in HTML or in a log. */
export function printable(text: string): string {
  const start = text.slice(0, LONGEST_NAME).replace(/[^\p{L}\p{N} _.$[\]@:-]/gu, '?')
  return text.length > LONGEST_NAME ? `${start}...` : start
}

export function pathTo(path: string, step: string | number): string {
  if (typeof step === 'number') return `${path}[${step}]`
  return path ? `${path}.${printable(step)}` : printable(step)
}

export function malformed(path: string, expected: string): FilterError {
  return new FilterError('malformed', path, `must be ${expected}.`)
}

export function invalidValue(path: string, expected: string): FilterError {
  return new FilterError('invalid_value', path, `must be ${expected}.`)
}

/** Reads the same whether or not the name exists, so that it tells nothing about the model. */
export function notAllowed(
  path: string,
  verb: string,
  name: string,
  allowed: Iterable<string>,
): FilterError {
  const names = [...allowed].join(', ')
  const wayOut = names ? `Use one of: ${names}.` : 'Leave it out.'
  return new FilterError('not_allowed', path, `cannot ${verb} "${printable(name)}". ${wayOut}`)
}

const USUAL_MISTAKES: ReadonlyMap<string, string> = new Map([
  ['limit', 'Send "pageSize" for the number of rows.'],
  ['offset', 'Send "page", which counts from 1, and "pageSize".'],
])

export function unknownKey(path: string, key: string, known: readonly string[]): FilterError {
  const usual = known.includes('pageSize') && USUAL_MISTAKES.get(key)
  const wayOut = usual || `Use one of: ${[...new Set(known)].join(', ')}.`
  return new FilterError('not_allowed', pathTo(path, key), `is not a known key. ${wayOut}`)
}
