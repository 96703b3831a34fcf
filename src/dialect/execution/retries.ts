import type { Sequelize } from 'sequelize'
import { backOff, retryOptionsOf, withinTimeout } from '../../sequelize/retry.js'
import type { LazyConnection } from '../transactions/lazy-connection.js'
import { isOpen } from '../transactions/state.js'
import type { Attempt } from './attempt.js'

/** Makes attempts as Sequelize's `retry` option says, for as long as another one is safe. */
export async function withRetries<T>(
  connection: LazyConnection,
  signal: AbortSignal | undefined,
  begin: (assertWanted: () => void) => Promise<Attempt>,
  run: (attempt: Attempt) => Promise<T>,
): Promise<T> {
  const retry = retryOptionsOf(connection.config.sequelize)
  const { keepsSession } = connection
  for (let count = 1; ; count++) {
    let isExpired = false
    let attempt: Attempt | undefined
    connection.running = undefined
    const running = begin(() => {
      signal?.throwIfAborted()
      if (isExpired) throw new Error('The query timed out before it started.')
    }).then((begun) => run((connection.running = attempt = begun)))
    try {
      return await (retry.timeout
        ? withinTimeout(running, retry.timeout, () => (isExpired = true))
        : running)
    } catch (error) {
      const isFinal = isExpired || signal?.aborted || (attempt && !canRepeat(attempt, keepsSession))
      if (isFinal || !(await backOff(retry, error, count))) throw error
      if (connection.borrowed?.brokenBy) connection.giveBack()
    }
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
