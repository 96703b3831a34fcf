import { setTimeout as sleep } from 'node:timers/promises'
import { SqliteAdapter, SqliteIntrospector } from 'kysely'
import type { Sequelize } from 'sequelize'
import { ormDateFormat } from '../../sequelize/dates.js'
import { defaultTransactionType } from '../../sequelize/settings.js'
import type { Damage, Engine, JsonGrammar, TransactionSyntax } from '../engine.js'
import { toScalar, type Scalar } from '../parameters.js'
import { randomUuidPieces } from '../random-uuid.js'
import { splitAfterDollars, standardScanner } from '../sql-text.js'
import { COMMIT, refuseSnapshot, ROLLBACK, savepointSyntax } from '../transaction-syntax.js'
import { SafeSqliteQueryCompiler } from './compiler.js'
import {
  closeCursor,
  execute,
  hasWaitingCursor,
  stateOfHandle,
  type SqliteHandle,
} from './handle.js'
import { readSqliteIndexes } from './indexes.js'
import { SqliteSource } from './source.js'
import { bindSqlite } from './statement.js'
import { sqliteLiteral } from './values.js'

const INTERRUPT_INTERVAL_MS = 10

/**
 * `->` gives JSON text, in which 10 sorts before 9. So numbers are compared as numbers, and strings
 * as themselves behind a quote, which keeps "true" apart from true.
 */
const RANDOM_UUID = `lower(${randomUuidPieces('randomblob', 'random() & 3').join(' || ')})`

const json: JsonGrammar = {
  path: [
    '(case when json_type(',
    `) in ('integer', 'real') then (`,
    `) ->> '$' when json_type(`,
    `) = 'text' then '"' || ((`,
    `) ->> '$') else `,
    ' end)',
  ],
  pathValue(value) {
    if (typeof value === 'number' || typeof value === 'bigint') return value
    const text = JSON.stringify(value)
    return text.startsWith('"') ? `"${JSON.parse(text) as string}` : text
  },
}

export function createSqliteEngine(sequelize: Sequelize): Engine {
  const formatDate = ormDateFormat(sequelize)
  const encode = (value: unknown): Scalar => toScalar(value, formatDate)
  return {
    name: 'sqlite',
    subDialect: {
      createAdapter: () => new SqliteAdapter(),
      createQueryCompiler: () => new SafeSqliteQueryCompiler(),
      createIntrospector: (db) => new SqliteIntrospector(db),
    },
    grammar: {
      scanner: standardScanner,
      reportedId: 'last',
      // The driver rounds an integer past 2^53.
      assignedAs: { integer: ['cast(', ' as text)'], text: ['cast(', ' as text)'] },
      parsesByDeclaredType: true,
      schemaPastCtes: 'main',
      bareReturning: true,
      storesNullKeys: true,
      json,
      newUuid: (version) => (version === 4 ? RANDOM_UUID : undefined),
    },
    readIndexes: readSqliteIndexes,
    defaultSchema: "'main'",
    source: new SqliteSource(sequelize),
    transactions: transactionSyntax(sequelize),
    marksAborts: true,
    encode,
    literal: (value) => sqliteLiteral(encode(value)),
    shieldStrings: splitAfterDollars(standardScanner, (parts) => `(${parts.join(' || ')})`),
    // Sequelize skips text that opens with a line comment, and drops the rows of an insert.
    isMisreadByOrm: (sql) => /^\s*(--|insert into[^]*\breturning\b)/i.test(sql),
    bind: (raw, statement) => bindSqlite(raw as SqliteHandle, statement, encode),
    damage: (raw, _, inTransaction) =>
      inTransaction ? probeTransaction(raw as SqliteHandle) : 'none',

    async interrupt(raw, { isRunning }) {
      const handle = raw as SqliteHandle
      const cursor = stateOfHandle(handle).open?.reading
      // An interrupt is lost before the statement starts, and would also end every open stream.
      while (isRunning() && !hasWaitingCursor(handle)) {
        handle.interrupt()
        await sleep(INTERRUPT_INTERVAL_MS)
      }
      // One that comes just after a read stays in force until that cursor is closed.
      if (cursor && !isRunning()) await closeCursor(handle, cursor)
    },
  }
}

/** Every SQLite transaction is serializable, which satisfies each standard level. */
function transactionSyntax(sequelize: Sequelize): TransactionSyntax {
  return {
    ...savepointSyntax('"', 'release'),
    commands(_, { isolationLevel, accessMode }) {
      refuseSnapshot('sqlite', isolationLevel)
      const ending = { commit: COMMIT, rollback: ROLLBACK }
      if (accessMode === 'read only') {
        return {
          ...ending,
          begin: [{ sql: 'pragma query_only = on', quiet: true }, { sql: 'begin' }],
          restore: { sql: 'pragma query_only = off', quiet: true },
        }
      }
      const type = defaultTransactionType(sequelize)
      return { ...ending, begin: [{ sql: type === 'deferred' ? 'begin' : `begin ${type}` }] }
    },
  }
}

/**
 * `or rollback`, an interrupt or a full disk end the transaction, and the driver cannot be asked.
 * A begin succeeds only then; the owner's rollback ends the one that it opens.
 */
function probeTransaction(handle: SqliteHandle): Promise<Damage> {
  return execute(handle, 'begin').then(
    () => 'transaction',
    () => 'none',
  )
}
