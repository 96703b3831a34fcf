import { setTimeout as sleep } from 'node:timers/promises'
import type { Sequelize } from 'sequelize'
import { driverErrorOf } from './errors.js'
import { internalsOf, type RetryOptions } from './internals.js'

export function retryOptionsOf(sequelize: Sequelize): RetryOptions {
  const { retry, query } = internalsOf(sequelize).options
  return query?.retry ? { ...retry, ...query.retry } : (retry ?? {})
}

/** Waits out the back-off and answers true if Sequelize would run a failed attempt again. */
export async function backOff(
  options: RetryOptions,
  error: unknown,
  attempt: number,
): Promise<boolean> {
  const { max = 0, match = [], backoffBase = 100, backoffExponent = 1.1, report } = options
  report?.(String(error), { ...options, $current: attempt }, error)
  const patterns: unknown[] = [match].flat()
  if (attempt >= max) return false
  if (patterns.length > 0 && !patterns.some((pattern) => matches(pattern, error))) return false
  const jitter = (options.backoffJitter ?? 0) * (Math.random() * 2 - 1)
  await sleep(Math.max(0, backoffBase * backoffExponent ** (attempt - 1) + jitter))
  return true
}

/** As in Sequelize, `retry.timeout` stops the waiting and not the statement. */
export function withinTimeout<T>(
  attempt: Promise<T>,
  ms: number,
  onExpiry: () => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      onExpiry()
      const error = new Error(`The query timed out after ${ms} ms (Sequelize's retry.timeout).`)
      reject(Object.assign(error, { name: 'TimeoutError' }))
    }, ms)
    void attempt.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

function matches(pattern: unknown, error: unknown): boolean {
  if (typeof pattern === 'function') {
    // An arrow function has no prototype, and is a predicate.
    return pattern.prototype
      ? error instanceof pattern
      : Boolean((pattern as (error: unknown) => unknown)(error))
  }
  const { name, message = '' } = (error ?? {}) as Partial<Error>
  // This package adds to the text of the pool's timeout, and a pattern knows only Sequelize's.
  const own = name === 'SequelizeConnectionAcquireTimeoutError' && driverErrorOf(error).message
  const texts = own ? [`${name}: ${own}`, own] : [String(error), message]
  return texts.some((text) => (pattern instanceof RegExp ? pattern.test(text) : pattern === text))
}
