import { createRequire } from 'node:module'

/** Loads one of the drivers that are compiled on first use. */
export const requireNative = createRequire(new URL('../native/package.json', import.meta.url))

/** In one of the extra runs, every peer dependency is the one in test/oldest. */
export const onOldestPeers = Boolean(process.env.TEST_OLDEST_PEERS)

/** Kysely 0.28 takes no abort signal. */
export const hasSignals = !onOldestPeers
