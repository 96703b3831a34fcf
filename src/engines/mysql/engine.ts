import { MysqlAdapter, MysqlIntrospector, MysqlQueryCompiler, type CompiledQuery } from 'kysely'
import type { Sequelize } from 'sequelize'
import { ormDateFormat } from '../../sequelize/dates.js'
import type { RawConnection } from '../../sequelize/internals.js'
import { withQuickNames } from '../compilers.js'
import type { Cursor, Damage, Engine, TransactionSyntax } from '../engine.js'
import { toScalar, type Scalar } from '../parameters.js'
import { pooledSource } from '../pooled-source.js'
import type { RowQueue } from '../row-queue.js'
import { isSelect } from '../sql-text.js'
import { COMMIT, refuseSnapshot, ROLLBACK, savepointSyntax } from '../transaction-syntax.js'
import { InstanceCharset } from './charsets.js'
import type { Expected, MysqlClient, OkPacket } from './client.js'
import { toWriteResult } from './counts.js'
import { mysqlGrammar } from './grammar.js'
import { readMysqlIndexes } from './indexes.js'
import { identifyServer, interrupt, wasCut } from './interrupt.js'
import { MariadbClient } from './mariadb-client.js'
import { Mysql2Client } from './mysql2-client.js'
import { typeCastShortcut } from './type-cast.js'
import { inlineValues, mysqlLiteral, shieldStrings } from './values.js'

const Compiler = withQuickNames(MysqlQueryCompiler, '`')

const ER_LOCK_DEADLOCK = 1213
const ER_QUERY_INTERRUPTED = 1317
// Shutdown, an oversized packet, and a killed or timed-out session.
const SESSION_ENDING_ERRORS = new Set([1053, 1153, 1927, 4031])
const STATUS_IN_TRANSACTION = 1
/** How long the rest of an abandoned select may take before it is worth a connection to stop it. */
const DRAIN_MS = 50

export function createMysqlEngine(sequelize: Sequelize): Engine {
  const shortcut = typeCastShortcut(sequelize)
  return createEngine(sequelize, 'mysql', (raw) => new Mysql2Client(shortcut, raw))
}

export function createMariadbEngine(sequelize: Sequelize): Engine {
  return createEngine(sequelize, 'mariadb', (raw) => new MariadbClient(sequelize, raw))
}

function createEngine(
  sequelize: Sequelize,
  name: 'mysql' | 'mariadb',
  clientOf: (raw: RawConnection) => MysqlClient,
): Engine {
  const formatDate = ormDateFormat(sequelize)
  const encode = (value: unknown): Scalar => toScalar(value, formatDate)
  const charset = new InstanceCharset(sequelize)

  return {
    name,
    subDialect: {
      createAdapter: () => new MysqlAdapter(),
      createQueryCompiler: () => new Compiler(),
      createIntrospector: (db) => new MysqlIntrospector(db),
    },
    grammar: mysqlGrammar(sequelize),
    readIndexes: readMysqlIndexes,
    defaultSchema: 'database()',
    source: pooledSource(sequelize, {
      sever: (raw) => clientOf(raw).destroy(),
      isUnfit: wasCut,
    }),
    transactions: transactionSyntax(name),
    encode,
    literal: (value, statement) => mysqlLiteral(encode(value), charset.unsendable, statement),
    shieldStrings,
    notice: (raw) => charset.notice(clientOf(raw).unsendable),
    interrupt: (raw, interruption) => interrupt(sequelize, clientOf, raw, interruption),
    damage: (raw, error, inTransaction) => damageOf(clientOf(raw), error, inTransaction),

    bind(raw, { compiled, inTransaction, isInterruptible, needsSession }) {
      const client = clientOf(raw)
      charset.notice(client.unsendable)
      const sql = inlineValues(compiled.sql, compiled.parameters.map(encode), client)
      return {
        async run() {
          if (isInterruptible) await identifyServer(raw, client)
          const result = await client.query(sql, expectedOf(compiled))
          if (Array.isArray(result)) return { rows: result }
          return toWriteResult(compiled, result, client.countsFoundRows)
        },
        async open() {
          await identifyServer(raw, client)
          const queue = client.stream(sql)
          const stop = async (): Promise<boolean> => {
            await interrupt(sequelize, clientOf, raw, {
              mode: 'cancel',
              needsSession: inTransaction || needsSession,
              isRunning: () => !queue.isEnded,
            })
            return wasCut(raw)
          }
          return cursorOver(queue, isSelect(compiled) ? stop : undefined)
        },
      }
    },
  }
}

function expectedOf(compiled: CompiledQuery): Expected {
  const { query, sql } = compiled
  if (isSelect(compiled)) return 'rows'
  if (query.kind === 'RawNode') return /^(begin|commit|rollback)$/.test(sql) ? 'counts' : 'either'
  return 'returning' in query ? 'either' : 'counts'
}

/** `stop` answers true if it had to cut the connection. */
function cursorOver(queue: RowQueue, stop: (() => Promise<boolean>) | undefined): Cursor {
  return {
    blocksConnection: true,
    read: (count) => queue.read(count),
    async close() {
      let stopping: Promise<boolean> | undefined
      const timer = setTimeout(() => void (stopping = stop?.()), DRAIN_MS)
      queue.discard()
      await queue.ended
      clearTimeout(timer)
      if (await stopping) return
      const error: (Error & { errno?: number }) | undefined = queue.error
      if (error && !(stopping && error.errno === ER_QUERY_INTERRUPTED)) throw error
    },
  }
}

function transactionSyntax(name: 'mysql' | 'mariadb'): TransactionSyntax {
  return {
    ...savepointSyntax('`', 'release savepoint'),
    commands(_, { isolationLevel, accessMode }) {
      refuseSnapshot(name, isolationLevel)
      const modes = [isolationLevel && `isolation level ${isolationLevel}`, accessMode].filter(
        Boolean,
      )
      const setModes = modes.length > 0 ? [{ sql: `set transaction ${modes.join(', ')}` }] : []
      return { begin: [...setModes, { sql: 'begin' }], commit: COMMIT, rollback: ROLLBACK }
    },
  }
}

async function damageOf(
  client: MysqlClient,
  { errno = 0, fatal, message }: Error & { errno?: number; fatal?: boolean },
  inTransaction: boolean,
): Promise<Damage> {
  // The mariadb driver calls a cancelled query fatal, though the session lives on.
  if (
    (fatal && errno !== ER_QUERY_INTERRUPTED) ||
    SESSION_ENDING_ERRORS.has(errno) ||
    /closed state/.test(message)
  )
    return 'connection'
  if (!inTransaction) return 'none'
  if (errno === ER_LOCK_DEADLOCK) return 'transaction'
  // Server settings let other errors end a transaction too, and an error packet carries no status.
  try {
    const { serverStatus = 0 } = (await client.query('do 0', 'counts')) as OkPacket
    return serverStatus & STATUS_IN_TRANSACTION ? 'none' : 'transaction'
  } catch {
    return 'connection'
  }
}
