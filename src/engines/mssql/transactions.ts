import { fromCallback, type Callback } from '../../util/promises.js'
import type { Command, TransactionSyntax } from '../engine.js'
import type { TediousConnection } from './client.js'

const MAX_SAVEPOINT_NAME_LENGTH = 32

/** As on Kysely's own dialect, these go through tedious's transaction calls and are not logged. */
function native(
  sql: string,
  start: (connection: TediousConnection, callback: Callback<unknown>) => void,
): Command {
  return {
    sql,
    quiet: true,
    async perform(raw) {
      const connection = raw as TediousConnection
      await connection.queue.enqueue(() =>
        fromCallback<unknown>((callback) => start(connection, callback)),
      )
      return { rows: [] }
    },
  }
}

const commit = native('commit transaction', (connection, done) =>
  connection.commitTransaction(done),
)

// The server has already rolled back after a deadlock, and refuses to do it twice.
const rollback = native('rollback transaction', (connection, done) =>
  connection.inTransaction ? connection.rollbackTransaction(done) : done(null),
)

/** The level outlasts the transaction. Set inside `sp_executesql`, it would last only that call. */
function restoreLevel({ lib, config }: TediousConnection, level: number): Command | undefined {
  const { NO_CHANGE, READ_COMMITTED } = lib.ISOLATION_LEVEL
  // For a new connection, tedious reads NO_CHANGE as READ_COMMITTED.
  const usual = config.options.connectionIsolationLevel || READ_COMMITTED
  const name = Object.keys(lib.ISOLATION_LEVEL).find((key) => lib.ISOLATION_LEVEL[key] === usual)
  if (level === usual || level === NO_CHANGE || !name) return undefined
  const sql = `set transaction isolation level ${name.replace('_', ' ').toLowerCase()}`
  return native(sql, (connection, done) => connection.execSqlBatch(new lib.Request(sql, done)))
}

function quoted(name: string): string {
  // The server would compare only the start of a longer name, and could pick the wrong savepoint.
  if (name.length === 0 || name.length > MAX_SAVEPOINT_NAME_LENGTH) {
    throw new RangeError(
      `A savepoint name on SQL Server has 1 to ${MAX_SAVEPOINT_NAME_LENGTH} characters: "${name}".`,
    )
  }
  return `[${name.replaceAll(']', ']]')}]`
}

export const mssqlTransactions: TransactionSyntax = {
  commands(raw, { isolationLevel, accessMode }) {
    if (accessMode === 'read only') {
      throw new Error('SQL Server has no "read only" transactions. Leave the access mode out.')
    }
    const connection = raw as TediousConnection
    const level = isolationLevel
      ? connection.lib.ISOLATION_LEVEL[isolationLevel.replace(' ', '_').toUpperCase()]!
      : connection.config.options.isolationLevel
    const begin = native('begin transaction', (_, done) =>
      connection.beginTransaction(done, '', level),
    )
    return { begin: [begin], commit, rollback, restore: restoreLevel(connection, level) }
  },
  savepoint: (name) =>
    native(`save transaction ${quoted(name)}`, (connection, done) =>
      connection.saveTransaction(done, name),
    ),
  rollbackTo: (name) =>
    native(`rollback transaction ${quoted(name)}`, (connection, done) =>
      connection.rollbackTransaction(done, name),
    ),
  release: () => undefined,
}
