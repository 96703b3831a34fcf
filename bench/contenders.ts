import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import type BetterSqlite from 'better-sqlite3'
import * as kysely from 'kysely'
import { KyselySequelizeDialect as PeerDialect } from 'kysely-sequelize'
import { createKysely, KyselySequelizeDialect } from 'kysely-sequelize-bridge'
import { createPool } from 'mysql2'
import pg from 'pg'
import Cursor from 'pg-cursor'
import { DataTypes, Sequelize, type ModelStatic } from 'sequelize'
import sqlite3 from 'sqlite3'
import { requireNative } from '../test/support/packages.js'
import { startServer, type Server } from '../test/support/servers.js'
import { onServerCore } from './cores.js'

export const ENGINES = ['Postgres', 'MariaDB', 'MySQL 8.4', 'SQLite'] as const
export type EngineName = (typeof ENGINES)[number]
export type Db = kysely.Kysely<any>

export const POOL_SIZE = 10
/** Long enough that no connection closes in a run. Zero would spare pg's pool the timer that apps have. */
const IDLE_MS = 600_000

/** Every way to reach one database. Each has a pool of its own. */
export interface Contenders {
  readonly engine: EngineName
  readonly Item: ModelStatic<any>
  readonly plain: Db
  /** The same as `plain`, so that their ratio shows the noise. */
  readonly twin: Db
  readonly prepared: Db
  readonly models: Db
  readonly peer: Db
  readonly own: Db
  /** On a server, Kysely's own dialect with nothing changed but the pool, which is Sequelize's. */
  readonly borrowing: Db | undefined
  /** On Postgres, the bare driver's pool. */
  readonly pool: pg.Pool | undefined
  driver(sql: string, values: unknown[]): Promise<any[]>
  close(): Promise<void>
}

interface Backend {
  readonly open: () => Sequelize
  readonly own: kysely.Dialect
  readonly driver: Contenders['driver']
  readonly pool?: pg.Pool
  readonly borrowing?: (pool: { connect(): Promise<any> }) => kysely.Dialect
  readonly stop: () => Promise<void>
}

// Sequelize writes the parts of a URL into the object that it is given.
const options = () => ({ logging: false, pool: { max: POOL_SIZE, idle: IDLE_MS } })

async function mysqlBackend(server: Server): Promise<Backend> {
  const url = server.url.replace(/mysql$/, 'bench')
  const admin = new Sequelize(server.url, options())
  await admin.query('create database bench').finally(() => admin.close())
  const pool = () => createPool({ uri: url, connectionLimit: POOL_SIZE, timezone: 'Z' })
  const bare = pool().promise()
  return {
    open: () => new Sequelize(url, options()),
    own: new kysely.MysqlDialect({ pool: pool() as any }),
    borrowing({ connect }) {
      const getConnection = (done: any) => connect().then((one) => done(null, one), done)
      return new kysely.MysqlDialect({ pool: { getConnection } as any })
    },
    driver: async (sql, values) => (await bare.query(sql, values))[0] as any[],
    stop: () => bare.end().then(server.stop),
  }
}

const BACKENDS: Record<EngineName, () => Promise<Backend>> = {
  async Postgres() {
    const server = await onServerCore(() => startServer('postgres'))
    const pool = () =>
      new pg.Pool({ connectionString: server.url, max: POOL_SIZE, idleTimeoutMillis: IDLE_MS })
    const bare = pool().on('error', () => {})
    return {
      open: () => new Sequelize(server.url, options()),
      own: new kysely.PostgresDialect({ pool: pool().on('error', () => {}), cursor: Cursor }),
      pool: bare,
      borrowing: (lent) => new kysely.PostgresDialect({ pool: lent as any }),
      driver: async (sql, values) => (await bare.query(sql, values)).rows,
      stop: () => bare.end().then(server.stop),
    }
  },

  MariaDB: async () => mysqlBackend(await onServerCore(() => startServer('mariadb'))),
  'MySQL 8.4': async () => mysqlBackend(await onServerCore(() => startServer('mysql'))),

  async SQLite() {
    const folder = mkdtempSync(join(process.env.BENCH_DIR ?? tmpdir(), 'bridge-bench-'))
    const storage = join(folder, 'bench.sqlite')
    const own: BetterSqlite.Database = requireNative('better-sqlite3')(storage)
    own.pragma('journal_mode = wal')
    // better-sqlite3 is built with a laxer default for WAL than sqlite3.
    own.pragma('synchronous = full')
    const bare = new sqlite3.Database(storage)
    return {
      open: () => new Sequelize({ ...options(), dialect: 'sqlite', storage }),
      own: new kysely.SqliteDialect({ database: own }),
      driver: promisify(bare.all.bind(bare)) as Contenders['driver'],
      async stop() {
        await promisify(bare.close.bind(bare))()
        rmSync(folder, { recursive: true })
      },
    }
  },
}

function defineItem(sequelize: Sequelize): ModelStatic<any> {
  const attributes = {
    name: DataTypes.STRING,
    note: DataTypes.TEXT,
    quantity: DataTypes.INTEGER,
    price: DataTypes.DOUBLE,
    active: DataTypes.BOOLEAN,
    details: DataTypes.JSON,
  }
  return sequelize.define('item', attributes, { tableName: 'item', underscored: true })
}

function poolOf({ connectionManager }: Sequelize) {
  return {
    async connect() {
      const connection: any = await connectionManager.getConnection({ type: 'write' })
      connection.release ??= () => connectionManager.releaseConnection(connection)
      return connection
    },
  }
}

export async function openContenders(engine: EngineName): Promise<Contenders> {
  const { open, own, pool, borrowing, driver, stop } = await BACKENDS[engine]()
  const instances: Sequelize[] = []
  const instance = () => instances[instances.push(open()) - 1]!
  const bridge = (prepare = false): Db =>
    new kysely.Kysely({ dialect: new KyselySequelizeDialect({ sequelize: instance(), prepare }) })
  const mapped = instance()
  const ownDb: Db = new kysely.Kysely({ dialect: own })
  return {
    engine,
    Item: await defineItem(instance())
      .sync()
      .then((model: any) => model),
    plain: bridge(),
    twin: bridge(),
    prepared: bridge(true),
    models: createKysely({ sequelize: mapped, models: { item: defineItem(mapped) } }) as Db,
    peer: new kysely.Kysely({
      dialect: new PeerDialect({ sequelize: instance(), kyselySubDialect: own }),
    }),
    own: ownDb,
    borrowing: borrowing && new kysely.Kysely({ dialect: borrowing(poolOf(instance())) }),
    pool,
    driver,
    async close() {
      await Promise.all([ownDb.destroy(), ...instances.map((sequelize) => sequelize.close())])
      await stop()
    },
  }
}
