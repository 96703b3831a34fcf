import type { Sequelize } from 'sequelize'
import type { RetryOptions } from '../../sequelize/internals.js'
import { backOff, retryOptionsOf, withinTimeout } from '../../sequelize/retry.js'
import type { LazyConnection } from '../transactions/lazy-connection.js'
import { isOpen } from '../transactions/state.js'
import type { Attempt } from './attempt.js'

/** Lets a statement be tried as often as Sequelize's `retry` option says, while that is safe. */
export class Retries {
  readonly signal: AbortSignal | undefined
  /** The latest attempt, once it has a connection. */
  attempt: Attempt | undefined

  readonly #connection: LazyConnection
  readonly #options: RetryOptions
  readonly #keepsSession: boolean
  #failures = 0
  #isExpired = false

  constructor(connection: LazyConnection, signal: AbortSignal | undefined) {
    this.signal = signal
    this.#connection = connection
    this.#options = retryOptionsOf(connection.config.sequelize)
    this.#keepsSession = connection.keepsSession
    connection.running = undefined
  }

  assertWanted(): void {
    this.signal?.throwIfAborted()
    if (this.#isExpired) throw new Error('The query timed out before it started.')
  }

  /** Applies `retry.timeout` to one attempt. */
  limit<T>(running: Promise<T>): Promise<T> {
    const { timeout } = this.#options
    return timeout ? withinTimeout(running, timeout, () => (this.#isExpired = true)) : running
  }

  async backOffOrThrow(error: unknown): Promise<void> {
    const connection = this.#connection
    const { attempt } = this
    const isFinal =
      this.#isExpired ||
      this.signal?.aborted ||
      (attempt && !canRepeat(attempt, this.#keepsSession))
    if (isFinal || !(await backOff(this.#options, error, ++this.#failures))) throw error
    if (connection.borrowed?.brokenBy) connection.giveBack()
    connection.running = this.attempt = undefined
  }
}

/** A statement is not repeated once its transaction or its session is gone. */
function canRepeat({ connection, target, damage }: Attempt, keepsSession: boolean): boolean {
  if (target.transaction) return isOpen(target.transaction) && damage === 'none'
  return !(keepsSession && connection.borrowed?.brokenBy)
}

/** A transaction's command is safe to repeat only when SQLite could not get its lock. */
export async function retryWhileLocked<T>(sequelize: Sequelize, run: () => Promise<T>): Promise<T> {
  for (let count = 1; ; count++) {
    try {
      return await run()
    } catch (error) {
      const isLocked = (error as Error).name === 'SequelizeTimeoutError'
      if (!isLocked || !(await backOff(retryOptionsOf(sequelize), error, count))) throw error
    }
  }
}
