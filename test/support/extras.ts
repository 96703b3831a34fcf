import { createRequire } from 'node:module'

/** Loads a package of test/extras, which `npm test` installs. */
export const requireExtra = createRequire(new URL('../extras/package.json', import.meta.url))

const DRIVERS = {
  postgres: 'pg',
  mysql: 'mysql2',
  mariadb: 'mariadb',
  sqlite: 'sqlite3',
  mssql: 'tedious',
}

/** Part of the suite runs a second time, on the oldest supported version of each driver. */
export const onOldestDrivers = Boolean(process.env.TEST_OLDEST_DRIVERS)

/** The Sequelize option that picks this run's version of a driver. */
export const driverFor = (dialect: keyof typeof DRIVERS) =>
  onOldestDrivers ? { dialectModule: requireExtra(DRIVERS[dialect]) } : {}

/** pg with its native binding, which compiles only where libpq's headers are installed. */
export function loadNativePg() {
  try {
    return requireExtra('pg-newest').native ?? undefined
  } catch {
    return undefined
  }
}
