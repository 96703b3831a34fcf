import { createRequire } from 'node:module'

/** Loads one of the drivers that are compiled on first use. */
export const requireNative = createRequire(new URL('../native/package.json', import.meta.url))

/** The packages that this run takes from test/oldest. */
const oldest = process.env.TEST_OLDEST?.split(',') ?? []

/** Sequelize and the drivers are the oldest that are supported. */
export const onOldestPeers = oldest.includes('sequelize')

export const onOldestKysely = oldest.includes('kysely')

/** Kysely 0.28 takes no abort signal. */
export const hasSignals = !onOldestKysely
