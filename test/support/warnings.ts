import { format } from 'node:util'
import { beforeEach, expect, type TestContext } from 'vitest'
import { onOldestPeers } from './packages.js'
import { eventually } from './patience.js'

/** What the oldest peers print without this package too. */
const OF_OLDEST_PEERS = [
  // mariadb 2.5, for the offset that Sequelize gives it.
  /^warning: please use IANA standard timezone/,
  // mysql2 2.3, when MySQL 8 answers a `destroy()`.
  /^Warning: got packets out of order/,
  // The SQLite introspector of Kysely 0.28.0.
  /^orderBy\(array\) is deprecated/,
]

let printed: string[] = []
let expected: RegExp[] = []
let allowed: RegExp[] = []

const capture = (...parts: unknown[]) => void printed.push(format(...parts))
console.log = console.warn = console.error = capture
process.removeAllListeners('warning').on('warning', capture)

/** This test must print each of these. Whatever else a test prints fails it. */
export const expectWarnings = (...patterns: RegExp[]) => void expected.push(...patterns)

/** For a warning that depends on which side wins a race, or on the driver's version. */
export const allowWarnings = (...patterns: RegExp[]) => void allowed.push(...patterns)

async function checkWarnings({ task }: TestContext) {
  const unseen = () => expected.filter((pattern) => !printed.some((text) => pattern.test(text)))
  try {
    if (task.result?.state === 'fail') return
    // Kysely reports an aborted query's failure in the background.
    await eventually(() => expect(unseen(), 'missing warnings').toEqual([]))
    const isKnown = (text: string) =>
      [...expected, ...allowed, ...(onOldestPeers ? OF_OLDEST_PEERS : [])].some((one) =>
        one.test(text),
      )
    expect(
      printed.filter((text) => !isKnown(text)),
      'unexpected warnings',
    ).toEqual([])
  } finally {
    ;[printed, expected, allowed] = [[], [], []]
  }
}

// Unlike `afterEach`, this runs after all other clean-up, and even if that throws.
beforeEach(({ onTestFinished }) => onTestFinished(checkWarnings))
