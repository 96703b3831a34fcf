import { format } from 'node:util'
import { afterEach, expect, vi } from 'vitest'
import { onOldestDrivers } from './extras.js'

/** mariadb 2.5 objects to the offset that Sequelize gives it. */
const EVERY_CONNECTION = onOldestDrivers ? [/^warning: please use IANA standard timezone/] : []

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

afterEach(async () => {
  const unseen = () => expected.filter((pattern) => !printed.some((text) => pattern.test(text)))
  try {
    // Kysely reports an aborted query's failure in the background.
    await vi.waitFor(() => expect(unseen(), 'missing warnings').toEqual([]), { timeout: 5000 })
    const isKnown = (text: string) =>
      [...expected, ...allowed, ...EVERY_CONNECTION].some((one) => one.test(text))
    expect(
      printed.filter((text) => !isKnown(text)),
      'unexpected warnings',
    ).toEqual([])
  } finally {
    ;[printed, expected, allowed] = [[], [], []]
  }
})
