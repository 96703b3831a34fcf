import type { QueryExecutor } from 'kysely'
import { Lock } from '../../util/lock.js'
import type { AnyKysely } from '../options/derive.js'
import { OptionsExecutor } from '../options/executor.js'

const lines = new WeakMap<QueryExecutor, Lock>()

/**
 * Starts the calls that are made on one `trx` in turn. Kysely would queue their statements too, but
 * it wakes all that wait whenever one ends, so thousands of calls would take millions of steps.
 */
export async function inTurn<T>(db: AnyKysely, work: () => Promise<T>): Promise<T> {
  if (!db.isTransaction) return await work()
  const executor = db.getExecutor()
  const own = OptionsExecutor.is(executor) ? executor.inner : executor
  if (!lines.has(own)) lines.set(own, new Lock())
  const leave = await lines.get(own)!.acquire()
  return await work().finally(leave)
}
