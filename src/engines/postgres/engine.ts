import * as kysely from 'kysely'
import type { Sequelize } from 'sequelize'
import { ormDateFormat } from '../../sequelize/dates.js'
import { isServerBefore } from '../../sequelize/settings.js'
import { ignore } from '../../util/promises.js'
import { withQuickNames } from '../compilers.js'
import type { Command, Damage, Engine, TransactionSyntax } from '../engine.js'
import { pooledSource } from '../pooled-source.js'
import { splitAfterDollars, postgresScanner } from '../sql-text.js'
import { refuseSnapshot, ROLLBACK, savepointSyntax } from '../transaction-syntax.js'
import { lastResult, send, stateOfClient, type PgClient, type PgError } from './client.js'
import { readPostgresIndexes } from './indexes.js'
import { interrupt } from './interrupt.js'
import { applySearchPath } from './search-path.js'
import { bindPostgres } from './statement.js'
import { encodePostgresValue, postgresLiteral } from './values.js'

const Compiler = withQuickNames(kysely.PostgresQueryCompiler, '"')

/** The type `json` has no `=`. */
const AS_JSONB = ['cast(', ' as jsonb)']

export function createPostgresEngine(sequelize: Sequelize): Engine {
  const formatDate = ormDateFormat(sequelize)
  const encode = (value: unknown): unknown => encodePostgresValue(value, formatDate)
  return {
    name: 'postgres',
    subDialect: {
      createAdapter: () => new kysely.PostgresAdapter(),
      createQueryCompiler: () => new Compiler(),
      createIntrospector: (db) => new kysely.PostgresIntrospector(db),
    },
    grammar: {
      scanner: postgresScanner,
      rowLock: { isPrecise: true },
      assignedAs: {
        integer: ['cast(', ' as bigint)'],
        text: ['cast(', ' as text)'],
        json: ['cast(', ' as text)'],
      },
      typesParametersEarly: true,
      hasCasedNames: true,
      renamesOuterRow: true,
      json: { column: AS_JSONB, path: AS_JSONB },
      newUuid: (version) =>
        version === 4 && !isServerBefore(sequelize, 13) ? 'gen_random_uuid()' : undefined,
    },
    readIndexes: readPostgresIndexes,
    defaultSchema: 'current_schema()',
    source: pooledSource(sequelize, { isUnfit: (raw) => !!stateOfClient(raw).hasStuckPath }),
    transactions,
    hasSearchPath: true,
    pausesStreamsInTransactions: true,
    encode,
    literal: (value) => postgresLiteral(encode(value)),
    shieldStrings: splitAfterDollars(postgresScanner, (parts) => parts.join('\n')),
    bind: (raw, statement) => bindPostgres(raw as PgClient, statement, encode),
    damage: (_, error) => damageOf(error),
    interrupt: (raw, interruption) => interrupt(sequelize, raw as PgClient, interruption),
  }
}

/** Postgres answers the commit of a failed transaction with a rollback, and no error. */
const commit: Command = {
  sql: 'commit',
  async perform(raw, { searchPath }) {
    // Deferred triggers run now. If the path cannot be set, the transaction has failed already.
    if (searchPath) await applySearchPath(raw as PgClient, searchPath, true).catch(ignore)
    const { command } = lastResult(await send(raw as PgClient, { text: 'commit' }))
    return { rows: [{ rolledBack: command === 'ROLLBACK' }] }
  },
}

const transactions: TransactionSyntax = {
  ...savepointSyntax('"', 'release'),
  commands(_, { isolationLevel, accessMode }) {
    refuseSnapshot('postgres', isolationLevel)
    const modes = [isolationLevel && `isolation level ${isolationLevel}`, accessMode].filter(
      Boolean,
    )
    const sql = modes.length > 0 ? `start transaction ${modes.join(' ')}` : 'begin'
    return { begin: [{ sql }], commit, rollback: ROLLBACK }
  },
}

function damageOf({ code, severity, message }: PgError): Damage {
  // `severity` is translated, so the codes of a shutdown and of a session timeout are listed too.
  const isLost =
    severity === 'FATAL' ||
    severity === 'PANIC' ||
    /^(57P0|25P0[34]|ECONN|EPIPE|ETIMEDOUT|EHOST|ENET)/.test(code ?? '') ||
    (!code &&
      /Connection terminated|not queryable|Query read timeout|SSL SYSCALL|server closed the connection|no connection to the server/.test(
        message,
      ))
  return isLost ? 'connection' : 'poisoned'
}
