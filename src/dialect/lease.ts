import type { Loan } from '../engines/engine.js'
import { turnsOf } from './turns.js'

/** A borrowed connection, from the loan until it goes back or is destroyed. */
export class Lease {
  readonly loan: Loan
  #brokenBy: Error | undefined
  #isEnded = false

  constructor(loan: Loan) {
    this.loan = loan
  }

  get isBroken(): boolean {
    return this.#brokenBy !== undefined
  }

  get isEnded(): boolean {
    return this.#isEnded
  }

  /** For a connection that someone else has released. A second release could free another's. */
  disown(): void {
    if (!this.#isEnded) this.loan.forget?.()
    this.#isEnded = true
  }

  break(cause: Error): void {
    this.#brokenBy ??= cause
  }

  assertUsable(): void {
    const cause = this.#brokenBy
    if (cause) {
      throw new Error(`This connection was lost (${cause.message}). Start again on a new one.`, {
        cause,
      })
    }
    if (this.#isEnded) throw new Error('This connection has gone back to the pool.')
  }

  end(): void {
    if (this.#isEnded) return
    this.#isEnded = true
    const turns = turnsOf(this.loan.raw)
    if (!turns.isHeld) return this.loan.giveBack(this.isBroken)
    // A statement that its caller has given up on is still running.
    void Promise.resolve(turns.acquire()).then((unlock) => {
      unlock()
      this.loan.giveBack(this.isBroken)
    })
  }
}
