import { randomInt } from 'node:crypto'

/** One timed piece of work. `before` runs outside the clock. */
export interface Runner {
  run(): Promise<unknown>
  before?(): Promise<unknown>
}

/** A median, with the range in which the true one lies at 95% confidence. */
export interface Spread {
  readonly low: number
  readonly median: number
  readonly high: number
}

export type Times = Record<string, number[]>

/** Of the time given. The first rounds also compile the code and open the connections. */
const WARM_UP_SHARE = 0.15
const FEWEST_ROUNDS = 6

/**
 * Runs every contender once a round, until the time is up. Rounds are short, so that the machine
 * changes little within one. The order is shuffled: in a fixed one, the garbage collector can fall
 * into step and pause the same contender each time.
 */
export async function race(runners: Record<string, Runner>, seconds: number): Promise<Times> {
  const names = Object.keys(runners)
  const times: Times = Object.fromEntries(names.map((name) => [name, []]))
  const began = performance.now()
  const share = () => (performance.now() - began) / (seconds * 1000)
  for (let round = 0; share() < 1 || times[names[0]!]!.length < FEWEST_ROUNDS; round++) {
    const counts = round > 0 && share() > WARM_UP_SHARE
    for (const name of shuffled(names)) {
      await runners[name]!.before?.()
      const start = performance.now()
      await runners[name]!.run()
      if (counts) times[name]!.push(performance.now() - start)
    }
  }
  return times
}

function shuffled(names: readonly string[]): string[] {
  const left = [...names]
  return names.map(() => left.splice(randomInt(left.length), 1)[0]!)
}

/** The bounds are by rank, and so assume nothing about how the values are distributed. */
export function spreadOf(values: readonly number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b)
  const last = sorted.length - 1
  const low = Math.max(0, Math.floor((sorted.length - 1.96 * Math.sqrt(sorted.length)) / 2 - 0.5))
  const median = (sorted[Math.floor(last / 2)]! + sorted[Math.ceil(last / 2)]!) / 2
  return { low: sorted[low]!, median, high: sorted[last - low]! }
}

/** How many times as fast `ours` is as `theirs`, taken within each round. */
export function speedRatio(times: Times, ours: string, theirs: string): Spread {
  return spreadOf(times[ours]!.map((time, round) => times[theirs]![round]! / time))
}

/** For long runs, so that nobody pays for the garbage of the one before. */
export async function collectGarbage(): Promise<void> {
  globalThis.gc!()
}

/** Empties the young heap, so that each run meets its collections at the same points. It is quick. */
export async function collectYoungGarbage(): Promise<void> {
  globalThis.gc!(true)
}

export function mapValues<T, U>(
  object: Record<string, T>,
  map: (value: T) => U,
): Record<string, U> {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value)]))
}
