// A statement's way from Kysely to the driver and back, in the order of its steps. A stream takes
// the same steps, with a cursor in the middle.

import { RawNode, type CompiledQuery, type QueryResult } from 'kysely'
import type { Access, BorrowedConnection } from '../../engines/borrowed-connection.js'
import { connectionState } from '../../engines/connection-state.js'
import type { BoundStatement, Statement } from '../../engines/engine.js'
import { isPlainSelect, isSelect } from '../../engines/sql-text.js'
import { driverErrorOf } from '../../sequelize/errors.js'
import type { Unlock } from '../../util/lock.js'
import { extended, type Row } from '../../util/objects.js'
import { planOf, type Select } from '../options/channel.js'
import { allOrNothing, noteRawTransaction } from '../transactions/begin.js'
import type { LazyConnection } from '../transactions/lazy-connection.js'
import {
  assertOpen,
  connectionOf,
  finishEnded,
  noteStatement,
  recordDamage,
  share,
} from '../transactions/state.js'
import { lockInTransaction } from '../transactions/taking-turns.js'
import { Attempt } from './attempt.js'
import { Retries } from './retries.js'
import { inSession } from './session.js'

export async function execute(
  connection: LazyConnection,
  compiled: CompiledQuery,
  signal: AbortSignal | undefined,
): Promise<QueryResult<Row>> {
  const { before, instead, perform, isAtomic, after, load } = planOf(compiled)
  if (instead) return await instead()
  if (perform) return await inSession(connection, signal, perform)
  if (before) await before()
  const retries = new Retries(connection, signal)
  const tryAndRead = async (): Promise<QueryResult<Row>> => {
    const result = await retries.limit(tryOnce(connection, compiled, retries))
    await after?.(result.rows)
    return result
  }
  // The further statements read the same replica, so it is kept until the last has run.
  const keepsReplica = load && readsReplica(connection, compiled)
  try {
    let result: QueryResult<Row> | undefined
    while (!result) {
      try {
        result = await (isAtomic
          ? allOrNothing(connection, tryAndRead)
          : retries.limit(tryOnce(connection, compiled, retries)))
      } catch (error) {
        // The transaction that was undone is its own, so the statement can be repeated.
        if (isAtomic && !connection.transaction && driverErrorOf(error) !== error)
          retries.attempt = undefined
        await retries.backOffOrThrow(error)
      }
    }
    // Outside the retries: a write has happened, even if its rows cannot be decoded.
    if (after && !isAtomic) await after(result.rows)
    if (load) await load(result.rows, selectOn(connection, signal))
    if (RawNode.is(compiled.query)) noteRawTransaction(connection, compiled.sql)
    return result
  } finally {
    if (keepsReplica) connection.giveBack()
  }
}

export function selectOn(connection: LazyConnection, signal: AbortSignal | undefined): Select {
  return async (compiled) => (await connection.executeQuery<Row>(compiled, { signal })).rows
}

export function readsReplica(connection: LazyConnection, compiled: CompiledQuery): boolean {
  const { options, keepsSession, transaction } = connection
  return options.useMaster === false && !keepsSession && !transaction && isPlainSelect(compiled)
}

async function tryOnce(
  connection: LazyConnection,
  compiled: CompiledQuery,
  retries: Retries,
): Promise<QueryResult<Row>> {
  const assertWanted = (): void => retries.assertWanted()
  const attempt = await chooseConnection(connection, compiled, retries.signal, assertWanted)
  connection.running = retries.attempt = attempt
  return await run(attempt)
}

/** Step 1. Takes the transaction's connection, or else borrows a replica or the writer. */
export async function chooseConnection(
  connection: LazyConnection,
  compiled: CompiledQuery,
  signal: AbortSignal | undefined,
  assertWanted: () => void,
  borrowed?: BorrowedConnection,
): Promise<Attempt> {
  const { transaction, config, keepsSession, openTransactions } = connection
  const statement: Statement = {
    compiled,
    inTransaction: transaction !== undefined,
    searchPath: connection.searchPath,
    prepare: config.prepare,
    cursorClass: config.cursor,
    isInterruptible: signal && connection.mayInterrupt,
    needsSession: keepsSession || (connection.mayBePinned && !signal),
  }
  if (transaction) {
    const raw = connectionOf(transaction)
    share(transaction)
    if (connection.borrowed?.raw === raw && openTransactions[0]) borrowed = connection.borrowed
    const assertStillOpen = (): void => {
      assertWanted()
      assertOpen(transaction)
      noteStatement(transaction, compiled)
    }
    const target = { raw, borrowed, transaction, assertWanted: assertStillOpen }
    return new Attempt(connection, statement, target)
  }
  if (!borrowed && readsReplica(connection, compiled))
    borrowed = await (planOf(compiled).load
      ? connection.keep('replica')
      : connection.borrow('replica'))
  borrowed ??= await connection.keep('statement')
  return new Attempt(connection, statement, { raw: borrowed.raw, borrowed, assertWanted })
}

/** Steps 2 to 6. */
export async function run(attempt: Attempt): Promise<QueryResult<Row>> {
  let unlock: Unlock | undefined
  try {
    if (attempt.report) await runHooks(attempt)
    const read = attempt.connection.isBetweenChunks ? 'chunk' : 'read'
    const turn = takeTurn(attempt, isSelect(attempt.statement.compiled) ? read : 'write')
    // The lock is usually free, and an `await` costs more than taking it.
    unlock = typeof turn === 'function' ? turn : await turn
    attempt.assertMayStart()
    const bound = bind(attempt)
    // Step 5. The driver runs the statement.
    return await attempt.callDriver(() => bound.run())
  } finally {
    unlock?.()
    await finish(attempt)
  }
}

/** Step 2. The app's `beforeQuery` hooks run. They may move the statement into a transaction. */
export async function runHooks(attempt: Attempt): Promise<void> {
  try {
    await attempt.report?.runHooks('beforeQuery')
  } finally {
    // Also after an error, since the hook may have released the connection before it threw.
    const destination = attempt.report?.destination
    if (destination) attempt.moveTo(destination)
  }
}

/** Step 3. Takes the connection's lock, at once if it is free. */
export function takeTurn(attempt: Attempt, access: Access): Unlock | Promise<Unlock> {
  const { raw, borrowed, transaction } = attempt.target
  if (attempt.command) return connectionState(raw).lock.acquire()
  if (!transaction) return borrowed ? borrowed.lock(access) : connectionState(raw).lock.acquire()
  const mayWrite = access === 'write' && attempt.connection.engine.source.beforeWrite?.(raw)
  const lock = (): Unlock | Promise<Unlock> => lockInTransaction(raw, transaction)
  return mayWrite ? mayWrite.then(lock) : lock()
}

/** Step 4. The engine readies the call to its driver, and Sequelize's log gets the SQL. */
export function bind({ connection, target, statement, command, report }: Attempt): BoundStatement {
  const { perform } = command ?? {}
  // A command gets no search path: a rollback runs in a failed transaction, where none can be set.
  const bound = perform
    ? ({ run: () => perform(target.raw, statement) } as BoundStatement)
    : connection.engine.bind(
        target.raw,
        command && statement.searchPath
          ? extended(statement, { searchPath: undefined })
          : statement,
      )
  report?.logStart()
  return bound
}

/** Step 6. Ends a transaction that the statement's error has ended, reports, and tidies up. */
export async function finish(attempt: Attempt): Promise<void> {
  const { connection, borrowed, report, damage, poisonedBy } = attempt
  const { transaction, isBoundary } = attempt.target
  try {
    const isFatal = damage === 'transaction' || damage === 'connection'
    if (isFatal && transaction && !isBoundary) await finishEnded(transaction)
    report?.logEnd()
    if (report) await report.runHooks('afterQuery')
    if (poisonedBy && transaction) recordDamage(transaction, 'poisoned', poisonedBy)
  } finally {
    // A replica, or a stream's own SQLite handle, is for this statement only and goes back now.
    if (borrowed !== connection.borrowed) borrowed?.giveBack()
    else if (borrowed?.isGivenBack) connection.borrowed = undefined
  }
}
