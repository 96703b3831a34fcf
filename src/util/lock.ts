/** Releases a lock. Calling it again does nothing. */
export type Unlock = () => void

export interface Timeout {
  readonly ms: number
  readonly error: () => Error
}

export interface LockOptions {
  /** Rejects a waiter that has waited for this long. */
  readonly timeout?: Timeout
  /** A wait that times out starts again if the lock has changed hands in the meantime. */
  readonly waitsWhileMoving?: boolean
  /** Lets the next waiter past a holder that has kept it waiting for this long. */
  readonly patienceMs?: number
}

/** What a caller waits for besides the lock. Until it is met, the caller keeps its place and others pass. */
export interface Condition {
  isMet(): boolean
  /** Counts only while the lock is free and the condition is not met. */
  readonly timeout?: Timeout
}

interface Waiter {
  readonly condition: Condition | undefined
  admit?: (unlock: Unlock) => void
  timer?: NodeJS.Timeout
  next?: Waiter
}

/** A first-come, first-served lock. */
export class Lock {
  /** Called whenever someone has to wait. */
  onWait: (() => void) | undefined

  readonly #options: LockOptions
  /** Stands before the first waiter. */
  readonly #head: Waiter = { condition: undefined }
  #last = this.#head
  #holders = 0
  /** Goes up when holders are passed over, so that their `Unlock` no longer counts. */
  #generation = 0
  #turns = 0
  #patience: NodeJS.Timeout | undefined

  constructor(options: LockOptions = {}) {
    this.#options = options
  }

  get isHeld(): boolean {
    return this.#holders > 0
  }

  get hasWaiters(): boolean {
    return this.#head.next !== undefined
  }

  acquire(condition?: Condition): Unlock | Promise<Unlock> {
    const mustWait = this.isHeld || condition?.isMet() === false
    return mustWait ? this.#wait(condition) : this.acquireAtOnce()
  }

  /** Takes the lock without waiting, beside any holder. Later callers wait for both. */
  acquireAtOnce(): Unlock {
    let generation = this.#generation
    this.#holders++
    this.#turns++
    return () => {
      if (generation !== this.#generation) return
      generation = -1
      this.#holders--
      this.admitNext()
    }
  }

  /** Gives a free lock to the first waiter that can take it. Call it when a condition has become met. */
  admitNext(): void {
    if (this.isHeld || !this.hasWaiters) return
    clearTimeout(this.#patience)
    this.#patience = undefined
    let before = this.#head
    for (let waiter = before.next; waiter && !this.isHeld; waiter = waiter.next) {
      if (waiter.admit && waiter.condition?.isMet() === false) {
        before = waiter
        continue
      }
      before.next = waiter.next
      if (waiter === this.#last) this.#last = before
      clearTimeout(waiter.timer)
      waiter.admit?.(this.acquireAtOnce())
    }
    if (this.hasWaiters) this.#startPatience()
  }

  #wait(condition: Condition | undefined): Promise<Unlock> {
    return new Promise((admit, reject) => {
      const waiter: Waiter = { admit, condition }
      this.#startTimeout(waiter, reject)
      this.#last.next = waiter
      this.#last = waiter
      this.#startPatience()
      this.onWait?.()
    })
  }

  #startTimeout(waiter: Waiter, reject: (error: Error) => void): void {
    const { condition } = waiter
    const timeout = condition?.timeout ?? this.#options.timeout
    if (!timeout) return
    const turns = this.#turns
    waiter.timer = setTimeout(() => {
      const hasMoved = this.#options.waitsWhileMoving && this.#turns > turns
      if (hasMoved || (condition?.timeout && (this.isHeld || condition.isMet()))) {
        return this.#startTimeout(waiter, reject)
      }
      waiter.admit = undefined
      reject(timeout.error())
    }, timeout.ms)
  }

  #startPatience(): void {
    if (this.#options.patienceMs === undefined) return
    this.#patience ??= setTimeout(() => {
      this.#holders = 0
      this.#generation++
      this.admitNext()
    }, this.#options.patienceMs)
  }
}
