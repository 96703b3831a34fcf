// Ways to wait that give the same result on a slow machine as on a quick one.

import type { Sequelize } from 'sequelize'
import { onTestFinished, vi } from 'vitest'
import { WRITER_PATIENCE_MS } from '../../src/engines/sqlite/writer-queue.js'

/** Retries an assertion. The limit only ends a failing test: a slow machine is well within it. */
export const eventually = <T>(assertion: () => T | Promise<T>) =>
  vi.waitFor(assertion, { timeout: 60_000, interval: 10 })

/**
 * Makes a wait for the pool time out at once, during `work` alone. As an option, a short
 * `pool.acquire` would also fail a connection that a slow machine takes long to open.
 */
export async function impatiently<T>(sequelize: Sequelize, work: () => Promise<T>) {
  const { pool } = sequelize.connectionManager as any
  const before = pool.acquireTimeoutMillis
  pool.acquireTimeoutMillis = 20
  return await work().finally(() => (pool.acquireTimeoutMillis = before))
}

/** Holds the timers that `work` sets, however long it takes, and then lets `ms` pass for them. */
export async function thenSkipTime(ms: number, work: () => Promise<unknown>) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldClearNativeTimers: true })
  try {
    await work()
    vi.advanceTimersByTime(ms)
  } finally {
    vi.useRealTimers()
  }
}

/**
 * For one test: SQLite transactions wait for their turn however long it takes. Otherwise each goes
 * ahead after a second, so a test could pass by waiting, or fail because the machine is slow.
 */
export function keepSqliteTurns() {
  const set = globalThis.setTimeout
  const stretched: any = (run: any, ms: number, ...rest: unknown[]) =>
    set(run, ms === WRITER_PATIENCE_MS ? 2 ** 30 : ms, ...rest)
  globalThis.setTimeout = stretched
  onTestFinished(() => void (globalThis.setTimeout = set))
}
