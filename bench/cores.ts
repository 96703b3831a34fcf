// Left to itself, Linux's scheduler favours one pool's server processes for minutes at a time, and
// identical contenders then differ by 5% or more. So the main thread and the server each get one core.

import { spawnSync } from 'node:child_process'

const taskset = (...mask: string[]) =>
  spawnSync('taskset', ['-p', ...mask, String(process.pid)], { encoding: 'utf8' })

/** A bit for each core that this process may use. Zero where there is no `taskset`. */
const ALL = BigInt(`0x${/: ([\da-f]+)$/m.exec(taskset().stdout ?? '')?.[1] ?? 0}`)
const lowestOf = (cores: bigint) => cores & -cores
const OWN = lowestOf(ALL)
const SERVERS = lowestOf(ALL ^ OWN)

export const canPinCores = SERVERS !== 0n

let current = ALL

async function on<T>(cores: bigint, work: () => Promise<T>): Promise<T> {
  const before = current
  moveTo(cores)
  try {
    return await work()
  } finally {
    moveTo(before)
  }
}

function moveTo(cores: bigint): void {
  current = cores
  if (canPinCores && taskset(cores.toString(16)).status !== 0) {
    throw new Error('taskset could not choose the cores.')
  }
}

/** A server that is started in `work` stays on that core. */
export const onServerCore = <T>(work: () => Promise<T>) => on(SERVERS, work)
export const onOwnCore = <T>(work: () => Promise<T>) => on(OWN, work)
