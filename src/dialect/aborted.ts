import * as kysely from 'kysely'
import { sharedByCopies } from '../util/copies.js'

// Kysely 0.28 has neither.
const { AbortedTransactionError = Error, markAsAbortedTransactionErrorOrThrow: mark } = {
  ...kysely,
} as {
  AbortedTransactionError?: new () => Error
  markAsAbortedTransactionErrorOrThrow?: (error: unknown) => void
}

/**
 * The transactions that are open inside a `db.connection()`. Kysely skips the rollback of any
 * transaction that a marked error is thrown through. Others are rolled back when their connection
 * is released, but these would stay open and swallow the session's next writes.
 */
export const sessionTransactions = sharedByCopies('session transactions', () => new Set<object>())

/** Of Kysely's class, but not yet marked. */
export function abortedError(cause?: unknown): Error {
  const message = 'Transaction was aborted by an earlier error, and nothing was committed.'
  const error = Object.assign(new Error(message, { cause }), { name: 'AbortedTransactionError' })
  return Object.setPrototypeOf(error, AbortedTransactionError.prototype as object) as Error
}

/**
 * Makes `isAbortedTransactionError` true of an error, if that is safe now. `own` is the transaction
 * that the caller will end itself when the answer is true.
 */
export function markAsAborted(error: unknown, own?: object): boolean {
  const others =
    sessionTransactions.size - Number(own !== undefined && sessionTransactions.has(own))
  if (!mark || others > 0) return false
  mark(error)
  return true
}
