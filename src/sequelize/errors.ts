import type { Sequelize } from 'sequelize'
import { internalsOf, type RawConnection } from './internals.js'

const CALLER_FRAMES = 25

/** Wraps a driver's error in the class that Sequelize would throw for it. */
export function toSequelizeError(
  sequelize: Sequelize,
  raw: RawConnection,
  driverError: Error,
  { sql, parameters }: { readonly sql: string; readonly parameters: readonly unknown[] },
): Error {
  const query = new (internalsOf(sequelize).dialect.Query)(raw, sequelize, { logging: false })
  // tedious gathers a statement's several messages into one error that has none of its own.
  const causes = (driverError as Partial<AggregateError>).errors as Error[] | undefined
  const candidates = (causes?.length ? causes : [driverError]).map((cause) => {
    try {
      return query.formatError(Object.assign(cause, { sql, parameters }))
    } catch (thrown) {
      // The Postgres formatter throws one of its results.
      return thrown as Error
    }
  })
  const error = candidates.find(({ name }) => name !== 'SequelizeDatabaseError') ?? candidates[0]!
  Object.defineProperty(error, 'cause', { value: driverError, configurable: true, writable: true })
  return withCallerStack(error)
}

/** Taken only on failure: V8 follows the pending `await`s back to the caller. */
export function withCallerStack(error: Error): Error {
  const limit = Error.stackTraceLimit
  Error.stackTraceLimit = Math.max(limit, CALLER_FRAMES)
  const frames = new Error().stack?.replace(/^.*/, '') ?? ''
  Error.stackTraceLimit = limit
  error.stack = `${error.name}: ${error.message}${frames}`
  return error
}

export function driverErrorOf(error: unknown): Error {
  return (error as { parent?: Error }).parent ?? (error as Error)
}
