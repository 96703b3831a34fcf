import { CompiledQuery } from 'kysely'
import type { Sequelize, Transaction } from 'sequelize'
import type { Engine } from '../engines/engine.js'
import { driverErrorOf } from '../sequelize/errors.js'
import type { RawConnection } from '../sequelize/internals.js'
import { interceptOrmStatements, type OrmStatement } from '../sequelize/orm-statements.js'
import { outcomeOf, rootOf } from '../sequelize/transactions.js'
import { sharedByCopies } from '../util/copies.js'
import { Lock, type Unlock } from '../util/lock.js'
import { abortedError } from './aborted.js'
import {
  assertNotEndedByServer,
  assertOpen,
  HALF_DONE,
  recordDamage,
  sharedStateOf,
} from './shared-transaction.js'

/**
 * One statement at a time on a connection. A driver would queue them too, but it goes on to the
 * next after an error has ended the transaction, and that statement then commits by itself.
 */
class Turns extends Lock {
  ormStatements = 0
}

const turnsByConnection = sharedByCopies('turns', () => new WeakMap<RawConnection, Turns>())
const coordinated = sharedByCopies('coordinated instances', () => new WeakSet<Sequelize>())

export function turnsOf(raw: RawConnection): Turns {
  let turns = turnsByConnection.get(raw)
  if (!turns) turnsByConnection.set(raw, (turns = new Turns()))
  return turns
}

/** Takes a turn for an ordinary statement, but not inside someone else's exclusive savepoint. */
export async function enterTransaction(
  raw: RawConnection,
  transaction: Transaction,
): Promise<Unlock> {
  for (;;) {
    const unlock = await turnsOf(raw).acquire()
    const last = sharedStateOf(transaction)?.savepoints.at(-1)
    if (!last?.isExclusive || last.transaction === transaction) return unlock
    unlock()
    await last.ended()
    // A commit or rollback may have gone past in the meantime.
    assertOpen(transaction)
  }
}

/** Makes the ORM take turns with Kysely in the transactions that they share. */
export function coordinateWithOrm(sequelize: Sequelize, engine: Engine): void {
  if (coordinated.has(sequelize)) return
  coordinated.add(sequelize)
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
  const turns = turnsOf(raw)
  const isShared = sharedStateOf(transaction) !== undefined
  const isOrdinary = !boundary && !undoes
  // The ORM does not look past a savepoint at the transaction around it.
  if (isShared && isOrdinary) assertOpen(transaction)
  if (isShared && undoes && !boundary) assertOuterOpen(transaction)
  // After a deadlock the ORM rolls back from inside the statement that holds the turn.
  const waits = isShared && !(undoes && turns.ormStatements > 0)
  const isHalfDone = boundary === 'commit' && sharedStateOf(transaction)?.savepoints.length
  const unlock = !waits
    ? turns.acquireAtOnce()
    : await (isOrdinary ? enterTransaction(raw, transaction) : turns.acquire())
  turns.ormStatements++
  try {
    if (isHalfDone) throw new Error(HALF_DONE)
    if (isShared && !undoes) assertNotEndedByServer(transaction)
    if (isShared && isOrdinary && outcomeOf(transaction) === 'rollback') assertOpen(transaction)
    if (boundary === 'commit' && sharedStateOf(transaction)?.mayBePoisoned) {
      await assertNotPoisoned(engine, raw)
    }
    return await run()
  } catch (error) {
    const isFromDriver = driverErrorOf(error) !== error
    if (isFromDriver && !boundary && sharedStateOf(transaction) && isRootOpen(transaction)) {
      const damage = await engine.damage(raw, driverErrorOf(error), true)
      recordDamage(transaction, damage, error as Error)
    }
    throw error
  } finally {
    turns.ormStatements--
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
