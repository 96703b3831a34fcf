import type { RawConnection } from '../sequelize/internals.js'
import type { Unlock } from '../util/lock.js'
import { connectionState } from './connection-state.js'

/** The kind of work that is about to start. `chunk` is one read of a streamed select. */
export type Access = 'chunk' | 'read' | 'write' | 'transaction' | 'read-only transaction'

export function isRead(access: Access): boolean {
  return access === 'chunk' || access === 'read'
}

/** What differs by where a connection came from. */
interface Lender {
  readonly giveBack: (isBroken: boolean) => void
  /** SQLite only: waits for the shared handle, and for a place in the queue of writers. */
  readonly lockFor?: (access: Access) => Promise<Unlock>
  /** Frees the lender's locks without releasing the connection. */
  readonly disown?: () => void
}

/** One of Sequelize's connections, from when it is borrowed until it goes back or is destroyed. */
export class BorrowedConnection {
  readonly raw: RawConnection
  readonly lockFor: Lender['lockFor']
  /** The error that made it unusable. It is then destroyed, and not put back in the pool. */
  brokenBy: Error | undefined
  isGivenBack = false

  readonly #lender: Lender

  constructor(raw: RawConnection, lender: Lender) {
    this.raw = raw
    this.lockFor = lender.lockFor
    this.#lender = lender
  }

  /** Takes the locks that a statement outside a transaction needs: the lender's, then its own. */
  lock(access: Access): Unlock | Promise<Unlock> {
    const { lock } = connectionState(this.raw)
    if (!this.lockFor) return lock.acquire()
    return this.lockFor(access).then(async (unlockLender) => {
      const unlock = await lock.acquire()
      return () => {
        unlock()
        unlockLender()
      }
    })
  }

  /** For a connection that an app's hook has released. A second release could free another's. */
  disown(): void {
    if (!this.isGivenBack) this.#lender.disown?.()
    this.isGivenBack = true
  }

  assertUsable(): void {
    const cause = this.brokenBy
    if (cause) {
      throw new Error(`This connection was lost (${cause.message}). Start again on a new one.`, {
        cause,
      })
    }
    if (this.isGivenBack) throw new Error('This connection has gone back to the pool.')
  }

  giveBack(): void {
    if (this.isGivenBack) return
    this.isGivenBack = true
    const { lock } = connectionState(this.raw)
    if (!lock.isHeld) return this.#lender.giveBack(!!this.brokenBy)
    // A statement that was aborted or timed out is still running, and has to end first.
    void Promise.resolve(lock.acquire()).then((unlock) => {
      unlock()
      this.#lender.giveBack(!!this.brokenBy)
    })
  }
}
