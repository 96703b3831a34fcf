import * as kysely from 'kysely'
import { sharedByCopies } from '../util/copies.js'

// Early releases of Kysely 0.28 have neither.
const { AbortedTransactionError = Error, markAsAbortedTransactionErrorOrThrow } = {
  ...kysely,
} as {
  AbortedTransactionError?: new () => Error
  markAsAbortedTransactionErrorOrThrow?: (error: unknown) => void
}

// Before 0.29, Kysely does not tell a driver of a `db.connection()`, so no mark is safe: see below.
const isKysely029 = '$pickTables' in kysely.Kysely.prototype
const mark = isKysely029 ? markAsAbortedTransactionErrorOrThrow : undefined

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

/** Whether `isAbortedTransactionError` is true of a marked error right now. */
export function marksShow(): boolean {
  return mark !== undefined && sessionTransactions.size === 0
}

/**
 * Gives an error Kysely's mark. Kysely looks for it with `in`, and the answer is worked out at that
 * moment: the error may be thrown again much later, through a transaction in a session.
 */
export function markAsAborted(error: unknown): void {
  if (!mark) return
  const marked = {}
  mark(marked)
  const heir = Object.create(Object.getPrototypeOf(error) as object) as object
  const has = (target: object, key: string | symbol): boolean =>
    Object.hasOwn(marked, key) ? marksShow() : key in target
  Object.setPrototypeOf(error, new Proxy(heir, { has }))
}
