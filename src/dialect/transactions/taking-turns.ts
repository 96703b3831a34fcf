import { CompiledQuery } from 'kysely'
import type { Sequelize, Transaction } from 'sequelize'
import { connectionState } from '../../engines/connection-state.js'
import type { Engine } from '../../engines/engine.js'
import { instanceState } from '../../engines/index.js'
import { driverErrorOf } from '../../sequelize/errors.js'
import type { RawConnection } from '../../sequelize/internals.js'
import { interceptOrmStatements, type OrmStatement } from '../../sequelize/orm-statements.js'
import { acquireTimeout } from '../../sequelize/pool.js'
import { fieldsOf, outcomeOf, rootOf } from '../../sequelize/transactions.js'
import type { Timeout, Unlock } from '../../util/lock.js'
import { abortedError } from './aborted.js'
import {
  assertNotEndedByServer,
  assertOpen,
  HALF_DONE,
  markEndedBy,
  recordDamage,
  savepointInTheWay,
  transactionState,
} from './state.js'

/** Waits for the connection's lock, and for the end of an exclusive savepoint that is not its own. */
export function lockInTransaction(
  raw: RawConnection,
  transaction: Transaction,
): Unlock | Promise<Unlock> {
  const { lock } = connectionState(raw)
  if (!lock.isHeld && !savepointInTheWay(transaction)) return lock.acquireAtOnce()
  const isMet = (): boolean => !savepointInTheWay(transaction)?.isSent
  return lock.acquire({ isMet, timeout: savepointTimeout(transaction) })
}

export function savepointTimeout(transaction: Transaction): Timeout {
  return acquireTimeout(
    fieldsOf(transaction).sequelize,
    'Timed out waiting for another savepoint of this transaction to end. ' +
      'Savepoints on one connection nest; they cannot run side by side.',
  )
}

/** Makes Sequelize's statements take the connection's lock too, in transactions that Kysely uses. */
export function coordinateWithOrm(sequelize: Sequelize, engine: Engine): void {
  const state = instanceState(sequelize)
  if (state.hasQueryHook) return
  state.hasQueryHook = true
  const { orderOrm } = engine.source
  interceptOrmStatements(sequelize, (statement, run) => {
    const { raw, transaction } = statement
    engine.notice?.(raw)
    const inTurn = transaction ? () => runInTurn(engine, statement, transaction, run) : run
    return orderOrm ? orderOrm(statement, inTurn) : inTurn()
  })
}

async function runInTurn(
  engine: Engine,
  { raw, boundary, undoes }: OrmStatement,
  transaction: Transaction,
  run: () => Promise<unknown>,
): Promise<unknown> {
  const state = connectionState(raw)
  const isShared = transactionState(transaction) !== undefined
  const isOrdinary = !boundary && !undoes
  // In a savepoint, Sequelize does not check that the transaction around it is still open.
  if (isShared && isOrdinary) assertOpen(transaction)
  if (isShared && undoes && !boundary && !isRootOpen(transaction)) assertOpen(rootOf(transaction))
  // After a deadlock, Sequelize rolls back from inside the failed statement, which holds the lock.
  const waits = isShared && !(undoes && state.ormStatements > 0)
  const isHalfDone = boundary === 'commit' && transactionState(transaction)?.savepoints.length
  const unlock = !waits
    ? state.lock.acquireAtOnce()
    : await (isOrdinary ? lockInTransaction(raw, transaction) : state.lock.acquire())
  state.ormStatements++
  try {
    // The statements that wait for that savepoint must not run once the transaction is gone.
    if (isHalfDone) {
      const error = new Error(HALF_DONE)
      markEndedBy(transaction, error)
      throw error
    }
    if (isShared && !undoes) assertNotEndedByServer(transaction)
    if (isShared && isOrdinary && outcomeOf(transaction) === 'rollback') assertOpen(transaction)
    if (boundary === 'commit' && transactionState(transaction)?.mayBePoisoned) {
      await assertNotPoisoned(engine, raw)
    }
    return await run()
  } catch (error) {
    const isFromDriver = driverErrorOf(error) !== error
    if (isFromDriver && !boundary && transactionState(transaction) && isRootOpen(transaction)) {
      const damage = await engine.damage(raw, driverErrorOf(error), true)
      recordDamage(transaction, damage, error as Error)
    }
    throw error
  } finally {
    state.ormStatements--
    unlock()
  }
}

/** For a caller that holds the connection's lock. The statement passes no log and no hook. */
export async function runUnlogged(engine: Engine, raw: RawConnection, sql: string): Promise<void> {
  await engine.bind(raw, { compiled: CompiledQuery.raw(sql), inTransaction: true }).run()
}

/** Postgres answers the commit of a failed transaction with a rollback, which Sequelize takes for success. */
async function assertNotPoisoned(engine: Engine, raw: RawConnection): Promise<void> {
  try {
    await runUnlogged(engine, raw, 'select 1')
  } catch (cause) {
    throw abortedError(cause)
  }
}

/** Once the outermost transaction has finished, its connection may be someone else's. */
function isRootOpen(transaction: Transaction): boolean {
  return !outcomeOf(rootOf(transaction))
}
