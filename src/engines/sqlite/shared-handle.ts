import type { RawConnection } from '../../sequelize/internals.js'
import { Lock, type Condition, type Timeout, type Unlock } from '../../util/lock.js'
import { ignore } from '../../util/promises.js'
import { BorrowedConnection, isRead } from '../borrowed-connection.js'
import { execute, type SqliteHandle } from './handle.js'
import type { WriterQueue } from './writer-queue.js'

/** Decides who may use the SQLite handle that Sequelize has for all queries outside transactions. */
export class SharedHandle {
  /** Held by one borrower at a time, as in a pool of one. */
  readonly lock: Lock

  /** Held by a Kysely transaction on this handle, to keep Sequelize's loose statements out. */
  readonly #autocommit: Lock
  /** Undefined in memory, where there is no other handle to wait for. */
  readonly #writers: WriterQueue | undefined
  readonly #notReserved: Condition = { isMet: () => !this.#isReserved }
  #isReserved = false
  #autocommitClaims = 0

  constructor(timeout: Timeout, writers: WriterQueue | undefined) {
    this.lock = new Lock({ timeout })
    this.#autocommit = new Lock({ timeout })
    this.#writers = writers
  }

  lend(raw: RawConnection): BorrowedConnection {
    let held: Unlock | undefined
    let isReturned = false
    let hasOnlyRead = true
    return new BorrowedConnection(raw, {
      lockFor: async (access) => {
        const writers = isRead(access) ? undefined : this.#writers
        let turn: Unlock | undefined
        if (!held) {
          const unlock = await this.lock.acquire(isRead(access) ? undefined : this.#notReserved)
          // A stream lets go between chunks, so that its loop can run other queries.
          if (access === 'chunk' || this.#isReserved || isReturned) return unlock
          held = unlock
        }
        if (hasOnlyRead && writers?.isBusy) {
          const unlock = held
          held = undefined
          ;[held, turn] = await this.#reserveUntilTurn(unlock, writers)
          if (isReturned) held()
        }
        hasOnlyRead &&= isRead(access)
        turn ??= writers ? await writers.acquireAsWriter() : ignore
        return access.endsWith('transaction') ? await this.#claimAutocommit(turn) : turn
      },
      giveBack: (broken) => {
        isReturned = true
        // The handle cannot be replaced, so whatever was left open on it is undone instead.
        if (broken)
          void execute(raw as SqliteHandle, 'rollback')
            .catch(ignore)
            .then(held)
        else held?.()
      },
      disown: () => held?.(),
    })
  }

  /** For a statement of Sequelize's outside a transaction. */
  async runLoose(run: () => Promise<unknown>): Promise<unknown> {
    const lock = this.#autocommit
    const unlock = this.#autocommitClaims > 0 ? await lock.acquire() : lock.acquireAtOnce()
    return await run().finally(unlock)
  }

  /**
   * Lets reads use the handle while a borrower waits for its first turn to write. The transaction
   * that has the turn may be waiting for them: without WAL, it cannot commit until a stream has ended.
   */
  async #reserveUntilTurn(unlock: Unlock, writers: WriterQueue): Promise<[Unlock, Unlock]> {
    this.#isReserved = true
    unlock()
    const turn = await writers.acquireAsWriter()
    try {
      return [await this.lock.acquire(), turn]
    } catch (error) {
      turn()
      throw error
    } finally {
      this.#isReserved = false
      this.lock.admitNext()
    }
  }

  async #claimAutocommit(unlockWriters: Unlock): Promise<Unlock> {
    let unlockAutocommit: Unlock = ignore
    let isClaimed = true
    const unlock: Unlock = () => {
      if (isClaimed) this.#autocommitClaims--
      isClaimed = false
      unlockAutocommit()
      unlockWriters()
    }
    this.#autocommitClaims++
    try {
      unlockAutocommit = await this.#autocommit.acquire()
      return unlock
    } catch (error) {
      unlock()
      throw error
    }
  }
}
