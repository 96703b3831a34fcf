import type { Access } from '../engines/borrowed-connection.js'
import { connectionState } from '../engines/connection-state.js'
import type { Cursor } from '../engines/engine.js'
import { isSelect } from '../engines/sql-text.js'
import { driverErrorOf, withCallerStack } from '../sequelize/errors.js'
import type { Unlock } from '../util/lock.js'
import type { Row } from '../util/objects.js'
import { ignore } from '../util/promises.js'
import type { Execution } from './execution.js'

interface RowSource {
  read(): Promise<Row[]>
  close(): Promise<void>
}

/** A statement's rows, a chunk at a time. However the loop ends, the connection is left idle. */
export async function* streamRows(
  execution: Execution,
  chunkSize: number,
  signal: AbortSignal | undefined,
): AsyncGenerator<Row[]> {
  // Kysely only stops listening. In a transaction, a cancel could undo more than this statement.
  const cancel = (): void => {
    const { transaction, statement } = execution.plan
    if (!transaction && isSelect(statement.compiled)) execution.interrupt('cancel').catch(ignore)
  }
  signal?.addEventListener('abort', cancel)
  let source: RowSource | undefined
  try {
    await execution.announce()
    source = await openSource(execution, chunkSize)
    for (let rows = await source.read(); rows.length > 0; rows = await source.read()) yield rows
  } catch (error) {
    await source?.close().catch(ignore)
    source = undefined
    // Kysely has already rejected with the signal's reason.
    if (signal?.aborted) return
    // The reads run in a queue, which has cut the caller out of the stack.
    if (driverErrorOf(error) !== error) withCallerStack(error as Error)
    throw error
  } finally {
    signal?.removeEventListener('abort', cancel)
    try {
      await source?.close()
    } finally {
      await execution.conclude()
    }
  }
}

async function openSource(execution: Execution, chunkSize: number): Promise<RowSource> {
  const access = isSelect(execution.plan.statement.compiled) ? 'chunk' : 'write'
  const unlock = await execution.enter(access)
  try {
    const bound = execution.bind()
    execution.report?.logStart()
    const cursor = await execution.drive(() => bound.open())
    if (cursor.blocksConnection) return new BlockingSource(execution, cursor, chunkSize, unlock)
    unlock()
    return turnTakingSource(execution, cursor, chunkSize, access)
  } catch (error) {
    unlock()
    throw error
  }
}

function turnTakingSource(
  execution: Execution,
  cursor: Cursor,
  chunkSize: number,
  access: Access,
): RowSource {
  return {
    async read() {
      const unlock = await execution.enter(access)
      return await execution.drive(() => cursor.read(chunkSize)).finally(unlock)
    },
    async close() {
      const unlock = await execution.enter(access).catch(ignore)
      if (!unlock) return cursor.abandon?.()
      // A failed transaction refuses the close, and its rollback ends the cursor.
      await execution
        .drive(() => cursor.close())
        .catch(ignore)
        .finally(unlock)
    },
  }
}

/**
 * Holds its turn until the last row. When another statement needs the connection, the loop may be
 * waiting for that very statement, so the remaining rows move to memory and the turn is given up.
 */
class BlockingSource implements RowSource {
  readonly #execution: Execution
  readonly #cursor: Cursor
  readonly #chunkSize: number
  readonly #spilled: Row[][] = []
  #nextSpilled = 0
  #unlock: Unlock | undefined
  #failure: Error | undefined
  #queue: Promise<unknown> = Promise.resolve()

  constructor(execution: Execution, cursor: Cursor, chunkSize: number, unlock: Unlock) {
    this.#execution = execution
    this.#cursor = cursor
    this.#chunkSize = chunkSize
    const { lock } = connectionState(execution.plan.raw)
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
      this.#execution.plan.assertWanted()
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
    this.#execution.plan.assertWanted()
    return this.#execution.drive(() => this.#cursor.read(this.#chunkSize))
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
    if (unlock) await this.#execution.drive(() => this.#cursor.close()).finally(unlock)
  }
}
