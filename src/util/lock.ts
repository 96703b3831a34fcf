/** Releases a lock. Calling it again does nothing. */
export type Unlock = () => void

export interface LockOptions {
  /** Rejects a waiter that has waited for this long. */
  readonly timeout?: { readonly ms: number; readonly error: () => Error }
  /** A wait that times out starts again if the lock has changed hands in the meantime. */
  readonly waitsWhileMoving?: boolean
  /** Lets the next waiter past a holder that has kept it waiting for this long. */
  readonly patienceMs?: number
}

interface Waiter {
  admit?: (unlock: Unlock) => void
  timer?: NodeJS.Timeout
  next?: Waiter
}

/** A first-come, first-served lock. */
export class Lock {
  /** Called whenever someone has to wait. */
  onWait: (() => void) | undefined

  readonly #options: LockOptions
  #holders = 0
  /** Goes up when holders are passed over, so that their `Unlock` no longer counts. */
  #generation = 0
  #admitted = 0
  #first: Waiter | undefined
  #last: Waiter | undefined
  #patience: NodeJS.Timeout | undefined

  constructor(options: LockOptions = {}) {
    this.#options = options
  }

  get isHeld(): boolean {
    return this.#holders > 0
  }

  get hasWaiters(): boolean {
    return this.#first !== undefined
  }

  acquire(): Unlock | Promise<Unlock> {
    return this.isHeld ? this.#wait() : this.acquireAtOnce()
  }

  /** Takes the lock without waiting, beside any holder. Later callers wait for both. */
  acquireAtOnce(): Unlock {
    let generation = this.#generation
    this.#holders++
    return () => {
      if (generation !== this.#generation) return
      generation = -1
      if (--this.#holders === 0 && this.#first) this.#admitNext()
    }
  }

  #wait(): Promise<Unlock> {
    return new Promise((admit, reject) => {
      const waiter: Waiter = { admit }
      this.#startTimeout(waiter, reject)
      if (this.#last) this.#last.next = waiter
      else this.#first = waiter
      this.#last = waiter
      this.#startPatience()
      this.onWait?.()
    })
  }

  #startTimeout(waiter: Waiter, reject: (error: Error) => void): void {
    const { timeout, waitsWhileMoving } = this.#options
    if (!timeout) return
    const admitted = this.#admitted
    waiter.timer = setTimeout(() => {
      if (waitsWhileMoving && this.#admitted > admitted) return this.#startTimeout(waiter, reject)
      waiter.admit = undefined
      reject(timeout.error())
    }, timeout.ms)
  }

  #admitNext(): void {
    clearTimeout(this.#patience)
    this.#patience = undefined
    while (this.#first && !this.isHeld) {
      const waiter = this.#first
      this.#first = waiter.next
      this.#admitted++
      clearTimeout(waiter.timer)
      waiter.admit?.(this.acquireAtOnce())
    }
    if (this.#first) this.#startPatience()
    else this.#last = undefined
  }

  #startPatience(): void {
    if (this.#options.patienceMs === undefined) return
    this.#patience ??= setTimeout(() => {
      this.#holders = 0
      this.#generation++
      this.#admitNext()
    }, this.#options.patienceMs)
  }
}
