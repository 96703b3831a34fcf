import { Gate, type Leave } from '../../util/gate.js'

/** After this long behind one writer, the next goes ahead and SQLite's own locks decide. */
const WRITER_PATIENCE_MS = 1000
/** How long others wait while the transactions at the front only read. */
const READER_PATIENCE_MS = 50

/** A transaction's place in the queue. */
export interface Place {
  /** Takes the turn again, if the transaction gave it up while it only read. */
  beforeWrite(): Promise<void> | undefined
  readonly leave: Leave
}

/**
 * Starts the transactions on one file in turn. Side by side, those that read and then write fail
 * on each other's locks, and their waiting fills the thread pool that the holder needs.
 *
 * Under WAL a reader is in nobody's way, but whether a transaction will write shows only when it
 * does. So they give up their turns once nothing has been written for a moment.
 */
export class WriterQueue {
  readonly #gate = new Gate({ patienceMs: WRITER_PATIENCE_MS })
  readonly #isWal: () => Promise<boolean>
  /** The transactions that hold a turn and have not written, each with the way to give it up. */
  readonly #holdingReaders = new Set<Leave>()
  /** While any is open, a new transaction does not keep its turn either. */
  #overlappingReaders = 0
  #timer: NodeJS.Timeout | undefined

  constructor(isWal: () => Promise<boolean>) {
    this.#isWal = isWal
    this.#gate.onWait = () => this.#watchReaders()
  }

  enterAsWriter(): Leave | Promise<Leave> {
    return this.#gate.enter()
  }

  async enterAsReader(): Promise<Place> {
    return this.readerIn(await this.#gate.enter())
  }

  /** Makes a turn one that is given up if its transaction goes on only reading. */
  readerIn(turn: Leave): Place {
    let isOverlapping = false
    let isOver = false
    let rejoining: Promise<void> | undefined
    const stepAside = (): void => {
      this.#holdingReaders.delete(stepAside)
      isOverlapping = true
      this.#overlappingReaders++
      turn()
    }
    const stopReading = (): void => {
      this.#holdingReaders.delete(stepAside)
      if (isOverlapping) this.#overlappingReaders--
      isOverlapping = false
    }
    const rejoin = async (): Promise<void> => {
      turn = await this.#gate.enter()
      if (isOver) turn()
    }

    if (this.#overlappingReaders > 0) stepAside()
    else this.#holdingReaders.add(stepAside)
    if (this.#gate.hasWaiters) this.#watchReaders()
    return {
      beforeWrite: () => {
        const needsTurn = isOverlapping
        stopReading()
        this.#stopWatching()
        return needsTurn ? (rejoining = rejoin()) : rejoining
      },
      leave: () => {
        isOver = true
        stopReading()
        turn()
      },
    }
  }

  #watchReaders(): void {
    if (this.#timer || this.#holdingReaders.size === 0) return
    const timer = setTimeout(() => {
      void this.#isWal().then((isWal) => {
        if (this.#timer !== timer) return
        this.#timer = undefined
        if (isWal && this.#gate.hasWaiters)
          for (const stepAside of [...this.#holdingReaders]) stepAside()
      })
    }, READER_PATIENCE_MS)
    this.#timer = timer.unref()
  }

  #stopWatching(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }
}
