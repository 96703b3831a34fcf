import type { Use } from '../allow-lists.js'
import { FilterError, printable, problemOf } from '../error.js'

/** The value or operator that an error is about. It is kept off the error, which may be sent. */
const culprits = new WeakMap<FilterError, unknown>()

export function blamingOn<T>(culprit: unknown, read: () => T): T {
  try {
    return read()
  } catch (error) {
    if (error instanceof FilterError) culprits.set(error, culprit)
    throw error
  }
}

/**
 * Decides whose mistake an error in a custom function's answer is. A client is told about its own
 * key, not about the attributes that the function used.
 */
export function blame(
  error: FilterError,
  use: Use,
  [key, value]: readonly [string, unknown],
  isPrefix: boolean,
  path: string,
): Error {
  const sent = [...(isPrefix ? [key] : []), ...(use === 'filter' ? [value].flat() : [])]
  const mayBeSent = isFrom(culprits.get(error), sent)
  const isClients = {
    limit_exceeded: true,
    invalid_value: use === 'filter' && mayBeSent,
    // Under a prefix, the client's key chooses the attribute, or the operator.
    not_allowed: isPrefix && mayBeSent,
    unsupported: isPrefix,
    malformed: isPrefix && (use === 'order' || /[$[]/.test(key)),
  }[error.code]
  if (!isClients)
    return new TypeError(
      `The custom function for "${printable(key)}" gave a bad answer: ${error.message}`,
    )
  const problem = /^(not_allowed|malformed)$/.test(error.code)
    ? `cannot use "${printable(key)}".`
    : problemOf(error)
  return new FilterError(error.code, path, problem)
}

/** A function can make anything of what it is sent, so only a text with no trace of that is its own. */
function isFrom(culprit: unknown, sent: readonly unknown[]): boolean {
  if (typeof culprit !== 'string' || /NaN|undefined|null|Invalid|\d/.test(culprit)) return true
  const plain = (text: unknown): string =>
    String(text)
      .toLowerCase()
      .replace(/[^\p{L}\p{N}]/gu, '')
  return sent.some(
    (one) => plain(one).includes(plain(culprit)) || plain(culprit).includes(plain(one)),
  )
}
