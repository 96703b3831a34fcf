import * as kysely from 'kysely'
import { sharedByCopies } from '../../util/copies.js'

// Kysely marks the error of a transaction that the database has aborted, for
// `isAbortedTransactionError`. It skips the rollback of any transaction that such an error is thrown
// through. That is harmless where releasing the connection rolls back, but inside a
// `db.connection()` the transaction would stay open and swallow the next writes.

// Early releases of Kysely 0.28 export neither of these.
const { AbortedTransactionError = Error, markAsAbortedTransactionErrorOrThrow } = {
  ...kysely,
} as {
  AbortedTransactionError?: new () => Error
  markAsAbortedTransactionErrorOrThrow?: (error: unknown) => void
}

// Before 0.29, Kysely does not tell a driver of a `db.connection()`, so no mark is safe.
const isKysely029 = '$pickTables' in kysely.Kysely.prototype
const mark = isKysely029 ? markAsAbortedTransactionErrorOrThrow : undefined

/** The transactions that are open inside a `db.connection()`. While there is one, marks are hidden. */
export const sessionTransactions = sharedByCopies('session transactions', () => new Set<object>())

/** An `AbortedTransactionError` that does not have the mark yet. */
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
 * Gives an error the mark. The app may throw it again much later, inside a `db.connection()`, so a
 * proxy decides whether the mark shows at the moment when Kysely looks for it with `in`.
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
