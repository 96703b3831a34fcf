import { Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely'
import { createPool } from 'mysql2'
import pg from 'pg'
import { requireNative } from './packages.js'
import type { Target, TestDatabase } from './targets.js'

export const hasOwnDialect = (target: Target) => target.family !== 'mssql'

/** Kysely's own dialect on the same database, as the oracle. SQLite gets a database of its own. */
export function ownKysely(database: TestDatabase, config = {}) {
  const { host, port, username: user, password, database: name } = database.options
  const connection = { host, port, user, password, database: name }
  const dialect =
    database.family === 'postgres'
      ? new PostgresDialect({ pool: new pg.Pool(connection) })
      : database.family === 'mysql'
        ? new MysqlDialect({ pool: createPool(connection) as any })
        : new SqliteDialect({ database: requireNative('better-sqlite3')(':memory:') })
  return new Kysely<any>({ dialect, ...config })
}
