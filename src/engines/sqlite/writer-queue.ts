import { Lock, type Unlock } from '../../util/lock.js'

/** After this long behind one writer, the next goes ahead and SQLite's own locks decide. */
export const WRITER_PATIENCE_MS = 1000
/** How long others wait while the transactions at the front only read. */
const READER_PATIENCE_MS = 50
/** How long every transaction keeps its turn, after one that was taken for a reader has written. */
const CAUTION_MS = 60_000

/** A transaction's place in the queue. */
export interface QueueTicket {
  /** Takes the turn again, if the transaction gave it up while it only read. */
  beforeWrite(): Promise<void> | undefined
  readonly unlock: Unlock
}

/**
 * Starts the transactions on one file in turn. Side by side, those that read and then write fail
 * on each other's locks, and their waiting fills the thread pool that the holder needs.
 *
 * Under WAL a reader is in nobody's way, but whether a transaction will write shows only when it
 * does. So one that keeps others waiting without a write gives up its turn. If that happens twice
 * with no write between, the queue is taken to be one of readers, and all who wait go ahead.
 */
export class WriterQueue {
  readonly #lock = new Lock({ patienceMs: WRITER_PATIENCE_MS })
  readonly #isWal: () => Promise<boolean>
  /** The transactions that hold a turn and have not written, each with the way to give it up. */
  readonly #holdingReaders = new Set<() => void>()
  #waitsWithoutWrite = 0
  #cautiousUntil = 0
  #timer: NodeJS.Timeout | undefined

  constructor(isWal: () => Promise<boolean>) {
    this.#isWal = isWal
    this.#lock.onWait = () => this.#watchReaders()
  }

  get isBusy(): boolean {
    return this.#lock.isHeld
  }

  async acquireAsWriter(): Promise<Unlock> {
    const turn = await this.#lock.acquire()
    if (!this.#lock.hasWaiters) this.#waitsWithoutWrite = 0
    return turn
  }

  async acquireAsReader(): Promise<QueueTicket> {
    return this.readerIn(await this.#lock.acquire())
  }

  /** Makes a turn one that is given up if its transaction goes on only reading. */
  readerIn(turn: Unlock): QueueTicket {
    let state: 'holding' | 'passed over' | 'let through' | 'writing' | 'over' = 'holding'
    let rejoining: Promise<void> | undefined
    const passOver = (): void => {
      state = 'passed over'
      this.#holdingReaders.delete(passOver)
      turn()
    }
    const rejoin = async (): Promise<void> => {
      turn = await this.#lock.acquire()
      if (state === 'over') turn()
    }

    const isAmongReaders = this.#waitsWithoutWrite >= 2
    if (!this.#lock.hasWaiters) this.#waitsWithoutWrite = 0
    if (isAmongReaders) {
      state = 'let through'
      turn()
    } else {
      this.#holdingReaders.add(passOver)
      if (this.#lock.hasWaiters) this.#watchReaders()
    }
    return {
      beforeWrite: () => {
        const before = state
        if (before === 'writing' || before === 'over') return rejoining
        state = 'writing'
        this.#holdingReaders.delete(passOver)
        this.#noteWrite(before === 'passed over')
        return before === 'holding' ? undefined : (rejoining = rejoin())
      },
      unlock: () => {
        state = 'over'
        this.#holdingReaders.delete(passOver)
        turn()
      },
    }
  }

  #watchReaders(): void {
    if (this.#timer || this.#holdingReaders.size === 0 || Date.now() < this.#cautiousUntil) return
    const timer = setTimeout(() => {
      void this.#isWal().then((isWal) => {
        if (this.#timer !== timer) return
        this.#timer = undefined
        if (!isWal || !this.#lock.hasWaiters || this.#holdingReaders.size === 0) return
        this.#waitsWithoutWrite++
        for (const passOver of [...this.#holdingReaders]) passOver()
      })
    }, READER_PATIENCE_MS)
    this.#timer = timer.unref()
  }

  #noteWrite(wasMisjudged: boolean): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#waitsWithoutWrite = 0
    if (wasMisjudged) this.#cautiousUntil = Date.now() + CAUTION_MS
  }
}
