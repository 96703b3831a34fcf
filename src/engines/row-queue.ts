import type { Row } from '../util/objects.js'

interface Flow {
  pause(): void
  resume(): void
}

/** Turns a driver that pushes rows into one that is read from, pausing it between reads. */
export class RowQueue<Item = Row> {
  /** Settles, without an error, when the driver has finished the statement. */
  readonly ended: Promise<void>
  isEnded = false
  error: Error | undefined

  readonly #flow: Flow
  #rows: Item[] = []
  #wanted = 1
  #wake: (() => void) | undefined
  #markEnded!: () => void
  #isDiscarding = false

  constructor(flow: Flow) {
    this.#flow = flow
    this.ended = new Promise((resolve) => (this.#markEnded = resolve))
  }

  push(row: Item): void {
    if (this.#isDiscarding || this.#rows.push(row) < this.#wanted) return
    this.#flow.pause()
    this.#wake?.()
  }

  end(error?: Error | null): void {
    if (this.isEnded) return
    this.isEnded = true
    this.error = error ?? undefined
    this.#flow.resume()
    this.#markEnded()
    this.#wake?.()
  }

  async read(count: number): Promise<Item[]> {
    this.#wanted = count
    if (this.#rows.length < count && !this.isEnded) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve
        this.#flow.resume()
      })
    }
    if (this.error && this.#rows.length === 0) throw this.error
    return this.#rows.splice(0, count)
  }

  /** Lets the statement run to its end, keeping nothing. */
  discard(): void {
    this.#isDiscarding = true
    this.#rows = []
    if (!this.isEnded) this.#flow.resume()
  }
}
