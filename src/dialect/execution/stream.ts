import type { CompiledQuery, QueryResult } from 'kysely'
import type { Access } from '../../engines/borrowed-connection.js'
import { connectionState } from '../../engines/connection-state.js'
import type { Cursor } from '../../engines/engine.js'
import { isSelect } from '../../engines/sql-text.js'
import { driverErrorOf, withCallerStack } from '../../sequelize/errors.js'
import type { Unlock } from '../../util/lock.js'
import type { Row } from '../../util/objects.js'
import { ignore } from '../../util/promises.js'
import { planOf } from '../options/channel.js'
import type { LazyConnection } from '../transactions/lazy-connection.js'
import type { Attempt } from './attempt.js'
import { bind, chooseConnection, execute, finish, runHooks, takeTurn } from './execute.js'

interface RowSource {
  read(): Promise<Row[]>
  close(): Promise<void>
}

/** A statement's rows, a chunk at a time. However the loop ends, the connection is left idle. */
export async function* stream(
  connection: LazyConnection,
  compiled: CompiledQuery,
  chunkSize: number,
  signal: AbortSignal | undefined,
): AsyncGenerator<QueryResult<Row>> {
  if (!Number.isInteger(chunkSize) || chunkSize <= 0) {
    throw new RangeError(`chunkSize must be a positive integer, but it is ${chunkSize}.`)
  }
  const { before, after, perform, isAtomic } = planOf(compiled)
  if (perform ?? isAtomic) {
    // No row may be given out before all have passed.
    const { rows } = await execute(connection, compiled, signal)
    while (rows.length > 0) yield { rows: rows.splice(0, chunkSize) }
    return
  }
  if (before) await before()
  const runsAnywhere = !connection.transaction && !connection.keepsSession && isSelect(compiled)
  const own = runsAnywhere ? await connection.engine.source.borrowForStream?.() : undefined
  const assertWanted = (): void => signal?.throwIfAborted()
  const attempt = await chooseConnection(connection, compiled, signal, assertWanted, own)
  // On an abort Kysely only stops reading, so the select is cancelled here. In a transaction it is
  // left to run, since a cancel there could undo more than this statement.
  const cancel = (): void => {
    if (!attempt.target.transaction && isSelect(compiled)) attempt.interrupt('cancel').catch(ignore)
  }
  signal?.addEventListener('abort', cancel)
  let source: RowSource | undefined
  try {
    await runHooks(attempt)
    source = await openSource(attempt, chunkSize)
    for (let rows = await source.read(); rows.length > 0; rows = await source.read()) {
      if (after) await after(rows)
      yield { rows }
    }
  } catch (error) {
    await source?.close().catch(ignore)
    source = undefined
    // `BlockingSource` chains its reads, so the error's stack lacks the caller. It is taken again.
    if (driverErrorOf(error) !== error) withCallerStack(error as Error)
    throw error
  } finally {
    signal?.removeEventListener('abort', cancel)
    try {
      await source?.close()
    } finally {
      await finish(attempt)
    }
  }
}

async function waitForTurn(attempt: Attempt, access: Access): Promise<Unlock> {
  const unlock = await takeTurn(attempt, access)
  try {
    attempt.assertMayStart()
    return unlock
  } catch (error) {
    unlock()
    throw error
  }
}

async function openSource(attempt: Attempt, chunkSize: number): Promise<RowSource> {
  const access = isSelect(attempt.statement.compiled) ? 'chunk' : 'write'
  const unlock = await waitForTurn(attempt, access)
  try {
    const bound = bind(attempt)
    const cursor = await attempt.callDriver(() => bound.open())
    if (cursor.blocksConnection) return new BlockingSource(attempt, cursor, chunkSize, unlock)
    unlock()
    return turnTakingSource(attempt, cursor, chunkSize, access)
  } catch (error) {
    unlock()
    throw error
  }
}

/** Takes the lock for each chunk, so that other statements can run in between. */
function turnTakingSource(
  attempt: Attempt,
  cursor: Cursor,
  chunkSize: number,
  access: Access,
): RowSource {
  return {
    async read() {
      const unlock = await waitForTurn(attempt, access)
      return await attempt.callDriver(() => cursor.read(chunkSize)).finally(unlock)
    },
    async close() {
      const unlock = await waitForTurn(attempt, access).catch(ignore)
      if (!unlock) return cursor.abandon?.()
      // A failed transaction refuses the close, and its rollback ends the cursor.
      await attempt
        .callDriver(() => cursor.close())
        .catch(ignore)
        .finally(unlock)
    },
  }
}

/**
 * For a driver that takes no other statement while it streams, so the lock is held to the last row.
 * If another statement asks for it, the app's loop may be awaiting that very statement. So the
 * remaining rows move to memory, and the lock is released.
 */
class BlockingSource implements RowSource {
  readonly #attempt: Attempt
  readonly #cursor: Cursor
  readonly #chunkSize: number
  readonly #spilled: Row[][] = []
  #nextSpilled = 0
  #unlock: Unlock | undefined
  #failure: Error | undefined
  #queue: Promise<unknown> = Promise.resolve()

  constructor(attempt: Attempt, cursor: Cursor, chunkSize: number, unlock: Unlock) {
    this.#attempt = attempt
    this.#cursor = cursor
    this.#chunkSize = chunkSize
    const { lock } = connectionState(attempt.target.raw)
    this.#unlock = () => {
      lock.onWait = undefined
      unlock()
    }
    lock.onWait = () => void this.#inOrder(() => this.#spill())
    if (lock.hasWaiters) lock.onWait()
  }

  read(): Promise<Row[]> {
    return this.#inOrder(async () => {
      if (this.#unlock) return await this.#fetch()
      this.#attempt.target.assertWanted()
      const rows = this.#spilled[this.#nextSpilled] ?? []
      this.#spilled[this.#nextSpilled++] = []
      if (rows.length === 0 && this.#failure) throw this.#failure
      return rows
    })
  }

  close(): Promise<void> {
    return this.#inOrder(() => this.#release())
  }

  #inOrder<T>(step: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(step)
    this.#queue = result.catch(ignore)
    return result
  }

  #fetch(): Promise<Row[]> {
    this.#attempt.target.assertWanted()
    return this.#attempt.callDriver(() => this.#cursor.read(this.#chunkSize))
  }

  async #spill(): Promise<void> {
    try {
      while (this.#unlock) {
        const rows = await this.#fetch()
        if (rows.length > 0) this.#spilled.push(rows)
        else await this.#release()
      }
    } catch (error) {
      this.#failure = error as Error
      await this.#release().catch(ignore)
    }
  }

  async #release(): Promise<void> {
    const unlock = this.#unlock
    this.#unlock = undefined
    if (unlock) await this.#attempt.callDriver(() => this.#cursor.close()).finally(unlock)
  }
}
