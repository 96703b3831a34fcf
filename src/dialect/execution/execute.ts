// A statement's way from Kysely to the driver and back, in the order of its steps. A stream takes
// the same steps, with a cursor in the middle.

import type { CompiledQuery, QueryResult } from 'kysely'
import type { Access, BorrowedConnection } from '../../engines/borrowed-connection.js'
import { connectionState } from '../../engines/connection-state.js'
import type { BoundStatement, Statement } from '../../engines/engine.js'
import { isPlainSelect, isSelect } from '../../engines/sql-text.js'
import type { Unlock } from '../../util/lock.js'
import { extended, type Row } from '../../util/objects.js'
import { planOf, type Select } from '../options/channel.js'
import type { LazyConnection, Target } from '../transactions/lazy-connection.js'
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
import { Tries } from './retries.js'

export async function execute(
  connection: LazyConnection,
  compiled: CompiledQuery,
  signal: AbortSignal | undefined,
): Promise<QueryResult<Row>> {
  const { before, instead, after, load } = planOf(compiled)
  if (instead) return await instead()
  if (before) await before()
  const tries = new Tries(connection, signal)
  // The further statements read the same replica, so it is kept until the last has run.
  const keepsReplica = load && readsReplica(connection, compiled)
  try {
    let result: QueryResult<Row> | undefined
    while (!result) {
      try {
        result = await tries.limit(tryOnce(connection, compiled, tries))
      } catch (error) {
        await tries.backOffOrThrow(error)
      }
    }
    // Outside the retries: a write has happened, even if its rows cannot be decoded.
    if (after) await after(result.rows)
    if (load) await load(result.rows, selectOn(connection, signal))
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
  tries: Tries,
): Promise<QueryResult<Row>> {
  const statement = statementOn(connection, compiled, tries.signal)
  const assertWanted = (): void => tries.assertWanted()
  const target =
    targetInTransaction(connection, compiled, assertWanted) ??
    targetOn(await borrowFor(connection, compiled), assertWanted)
  return await run(tries.note(new Attempt(connection, statement, target)))
}

/** Comes before the borrowing, after which every connection seems to keep a session. */
export function statementOn(
  connection: LazyConnection,
  compiled: CompiledQuery,
  signal: AbortSignal | undefined,
): Statement {
  const { config } = connection
  return {
    compiled,
    inTransaction: connection.transaction !== undefined,
    searchPath: connection.searchPath,
    prepare: config.prepare,
    cursorClass: config.cursor,
    isInterruptible: signal && connection.mayInterrupt,
    needsSession: connection.keepsSession || (connection.mayBePinned && !signal),
  }
}

/** Step 1. A statement in a transaction takes that transaction's connection. */
export function targetInTransaction(
  connection: LazyConnection,
  compiled: CompiledQuery,
  assertWanted: () => void,
): Target | undefined {
  const { transaction } = connection
  if (!transaction) return undefined
  const raw = connectionOf(transaction)
  share(transaction)
  const isOwn = connection.borrowed?.raw === raw && connection.openTransactions.length > 0
  const assertStillOpen = (): void => {
    assertWanted()
    assertOpen(transaction)
    noteStatement(transaction, compiled)
  }
  const borrowed = isOwn ? connection.borrowed : undefined
  return { raw, borrowed, transaction, assertWanted: assertStillOpen }
}

/** Any other statement borrows a replica or the writer. */
export function borrowFor(
  connection: LazyConnection,
  compiled: CompiledQuery,
): Promise<BorrowedConnection> {
  if (!readsReplica(connection, compiled)) return connection.keep('statement')
  return planOf(compiled).load ? connection.keep('replica') : connection.borrow('replica')
}

export function targetOn(borrowed: BorrowedConnection, assertWanted: () => void): Target {
  return { raw: borrowed.raw, borrowed, assertWanted }
}

/** Steps 2 to 6. A step that has nothing to wait for does not `await`, which is slow beside it. */
export async function run(attempt: Attempt): Promise<QueryResult<Row>> {
  let unlock: Unlock | undefined
  try {
    if (attempt.report) await runHooks(attempt)
    const read = attempt.connection.isBetweenChunks ? 'chunk' : 'read'
    const turn = takeTurn(attempt, isSelect(attempt.statement.compiled) ? read : 'write')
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
