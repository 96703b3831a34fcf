import { CompiledQuery } from 'kysely'
import type { Sequelize, Transaction } from 'sequelize'
import { connectionState } from '../engines/connection-state.js'
import type { Engine } from '../engines/engine.js'
import { instanceState } from '../engines/index.js'
import { driverErrorOf } from '../sequelize/errors.js'
import type { RawConnection } from '../sequelize/internals.js'
import { interceptOrmStatements, type OrmStatement } from '../sequelize/orm-statements.js'
import { outcomeOf, rootOf } from '../sequelize/transactions.js'
import type { Unlock } from '../util/lock.js'
import { abortedError } from './aborted.js'
import {
  assertNotEndedByServer,
  assertOpen,
  HALF_DONE,
  recordDamage,
  transactionState,
} from './shared-transaction.js'

/** Takes a turn for an ordinary statement, but not inside someone else's exclusive savepoint. */
export async function enterTransaction(
  raw: RawConnection,
  transaction: Transaction,
): Promise<Unlock> {
  for (;;) {
    const unlock = await connectionState(raw).lock.acquire()
    const last = transactionState(transaction)?.savepoints.at(-1)
    if (!last?.isExclusive || last.transaction === transaction) return unlock
    unlock()
    await last.ended()
    // A commit or rollback may have gone past in the meantime.
    assertOpen(transaction)
  }
}

/** Makes the ORM take turns with Kysely in the transactions that they share. */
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
  const { lock } = connectionState(raw)
  const isShared = transactionState(transaction) !== undefined
  const isOrdinary = !boundary && !undoes
  // The ORM does not look past a savepoint at the transaction around it.
  if (isShared && isOrdinary) assertOpen(transaction)
  if (isShared && undoes && !boundary) assertOuterOpen(transaction)
  // After a deadlock the ORM rolls back from inside the statement that holds the turn.
  const waits = isShared && !(undoes && connectionState(raw).ormStatements > 0)
  const isHalfDone = boundary === 'commit' && transactionState(transaction)?.savepoints.length
  const unlock = !waits
    ? lock.acquireAtOnce()
    : await (isOrdinary ? enterTransaction(raw, transaction) : lock.acquire())
  connectionState(raw).ormStatements++
  try {
    if (isHalfDone) throw new Error(HALF_DONE)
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
    connectionState(raw).ormStatements--
    unlock()
  }
}

/** Postgres answers the commit of a failed transaction with a rollback, which the ORM calls success. */
async function assertNotPoisoned(engine: Engine, raw: RawConnection): Promise<void> {
  try {
    await engine.bind(raw, { compiled: CompiledQuery.raw('select 1'), inTransaction: true }).run()
  } catch (cause) {
    throw abortedError(cause)
  }
}

/** Once the outermost transaction has finished, its connection may be someone else's. */
function isRootOpen(transaction: Transaction): boolean {
  return !outcomeOf(rootOf(transaction))
}

function assertOuterOpen(transaction: Transaction): void {
  if (!isRootOpen(transaction)) assertOpen(rootOf(transaction))
}
