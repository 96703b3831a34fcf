import { setTimeout as sleep } from 'node:timers/promises'
import { MssqlAdapter, MssqlIntrospector, MssqlQueryCompiler } from 'kysely'
import type { Sequelize } from 'sequelize'
import { ormDateFormat } from '../../sequelize/dates.js'
import type { Damage, Engine } from '../engine.js'
import { toScalar, type Scalar } from '../parameters.js'
import { pooledSource } from '../pooled-source.js'
import { splitAfterDollars, standardScanner } from '../sql-text.js'
import type { TediousConnection } from './client.js'
import { readMssqlIndexes } from './indexes.js'
import { bindMssql } from './statement.js'
import { mssqlTransactions } from './transactions.js'
import { mssqlLiteral, withOrmOffset } from './values.js'

/** From this severity on, the server closes the session. */
const FATAL_CLASS = 20
const CANCEL_INTERVAL_MS = 10
const LOST_CODES = new Set(['ESOCKET', 'ECLOSE', 'EINVALIDSTATE', 'ECONNRESET'])

export function createMssqlEngine(sequelize: Sequelize): Engine {
  const formatDate = ormDateFormat(sequelize)
  const typedDate = (date: Date): Date => withOrmOffset(date, formatDate)
  const encode = (value: unknown): Scalar | Date => toScalar(value, typedDate)
  return {
    name: 'mssql',
    subDialect: {
      createAdapter: () => new MssqlAdapter(),
      createQueryCompiler: () => new MssqlQueryCompiler(),
      createIntrospector: (db) => new MssqlIntrospector(db),
    },
    grammar: {
      scanner: standardScanner,
      rowLock: { hint: ' with (updlock)' },
      writableCtes: true,
      typedNulls: true,
      newUuid: (version) => (version === 4 ? 'lower(convert(char(36), newid()))' : undefined),
      lacksIsTrue: true,
      omitsNewIds: true,
      mergesWithOneUpdate: true,
      ordersOnlyWithOffset: true,
      zonelessTypes: /^((SMALL)?DATETIME|DATETIME2|DATE)\b/i,
    },
    readIndexes: readMssqlIndexes,
    defaultSchema: 'schema_name()',
    source: pooledSource(sequelize, { isUnfit: (raw) => (raw as TediousConnection).inTransaction }),
    transactions: mssqlTransactions,
    encode,
    literal: (value) => mssqlLiteral(toScalar(value, formatDate)),
    shieldStrings: splitAfterDollars(standardScanner, (parts) => parts.join(' + N')),
    bind: (raw, { compiled }) => bindMssql(sequelize, raw as TediousConnection, compiled, encode),
    damage: (raw, error, inTransaction) => damageOf(raw as TediousConnection, error, inTransaction),

    // A kill is a cancel after which the connection is closed, and so needs no KILL permission.
    async interrupt(raw, { isRunning }) {
      const connection = raw as TediousConnection
      // The request may still be in Sequelize's queue.
      while (isRunning() && !connection.cancel()) {
        await sleep(CANCEL_INTERVAL_MS)
      }
    },
  }
}

function damageOf(connection: TediousConnection, error: Error, inTransaction: boolean): Damage {
  const errors = ((error as Partial<AggregateError>).errors ?? [error]) as readonly {
    readonly code?: string
    readonly class?: number
  }[]
  const isFatal = errors.some(
    (one) => LOST_CODES.has(one.code ?? '') || (one.class ?? 0) >= FATAL_CLASS,
  )
  if (connection.closed || isFatal) return 'connection'
  return inTransaction && !connection.inTransaction ? 'transaction' : 'none'
}
