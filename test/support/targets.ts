import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Kysely } from 'kysely'
import { Sequelize, type Options } from 'sequelize'
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest'
import * as bridge from '../../src/index.js'
import { driverFor } from './extras.js'
import { startMariadb, startMysql, startPostgres, type Server } from './servers.js'

export type Family = 'postgres' | 'mysql' | 'sqlite' | 'mssql'

export interface Target {
  readonly name: string
  readonly dialect: Family | 'mariadb'
  readonly family: Family
  readonly url?: string
  readonly inMemory?: boolean
  /** Starts another server of the same kind, for a test that restarts it or needs its own settings. */
  readonly start?: (...settings: string[]) => Promise<Server>
  /** MySQL 5.7 has no CTEs and no window functions. */
  readonly lacksCtes?: boolean
}

const { env } = process

/** Another loaded copy of the package, such as an app gets from its ESM and CommonJS builds. */
export async function loadSecondCopy(): Promise<typeof bridge> {
  vi.resetModules()
  return await import('../../src/index.js')
}

// With this set, every Kysely comes from one copy, and the helpers that the tests call from another.
const { createKysely, KyselySequelizeDialect } = env.TEST_TWO_COPIES
  ? await loadSecondCopy()
  : bridge

/** The whole suite runs a second time with this on, where it has an effect. */
export const prepare = Boolean(env.TEST_PREPARE)

const postgres = { family: 'postgres', url: env.TEST_POSTGRES_URL, start: startPostgres } as const
const mariadb = { family: 'mysql', url: env.TEST_MARIADB_URL, start: startMariadb } as const
const mysql = { family: 'mysql', url: env.TEST_MYSQL57_URL, start: startMysql } as const

const everyTarget: Target[] = [
  { name: 'postgres', dialect: 'postgres', ...postgres },
  { name: 'mysql 5.7', dialect: 'mysql', ...mysql, lacksCtes: true },
  { name: 'mariadb by mysql2', dialect: 'mysql', ...mariadb },
  { name: 'mariadb', dialect: 'mariadb', ...mariadb },
  { name: 'sqlite file', dialect: 'sqlite', family: 'sqlite' },
  { name: 'sqlite memory', dialect: 'sqlite', family: 'sqlite', inMemory: true },
  { name: 'MYSQL_URL', dialect: 'mysql', family: 'mysql', url: env.MYSQL_URL },
  { name: 'MSSQL_URL', dialect: 'mssql', family: 'mssql', url: env.MSSQL_URL },
]

export const targets = everyTarget
  .filter(({ family, url }) => url || family === 'sqlite')
  .filter(({ family }) => !prepare || family === 'postgres' || family === 'sqlite')

/** An empty database for one `describe` block, and the instances opened on it. */
export class TestDatabase {
  readonly target: Target
  readonly family: Family
  readonly name = `t_${randomBytes(6).toString('hex')}`
  options: Options = {}
  #folder?: string
  #instances: Sequelize[] = []

  constructor(target: Target) {
    this.target = target
    this.family = target.family
  }

  async create() {
    const { dialect, url, inMemory } = this.target
    if (url) {
      await this.#administer(`create database ${this.name}`)
      this.options = { ...connectionOptions(url), dialect, database: this.name }
    } else {
      this.#folder = mkdtempSync(join(tmpdir(), 'bridge-sqlite-'))
      this.options = { dialect, storage: inMemory ? ':memory:' : join(this.#folder, 'db.sqlite') }
    }
  }

  /** In memory, each instance is a database of its own. */
  open(options: Options = {}) {
    const driver = driverFor(this.target.dialect)
    const sequelize = new Sequelize({ ...this.options, ...driver, logging: false, ...options })
    this.#instances.push(sequelize)
    return sequelize
  }

  async drop() {
    await Promise.allSettled(this.#instances.map((sequelize) => sequelize.close()))
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true })
    // The throwaway servers go as a whole.
    else if (this.target.name.endsWith('_URL')) await this.#administer(`drop database ${this.name}`)
  }

  async expectNothingBorrowed() {
    await vi.waitFor(() => expect(this.#instances.map(borrowedFrom).filter(Boolean)).toEqual([]), {
      timeout: 5000,
      interval: 10,
    })
  }

  async #administer(sql: string) {
    const { url, dialect } = this.target
    const admin = new Sequelize({ ...connectionOptions(url!), dialect, logging: false })
    await admin.query(sql).finally(() => admin.close())
  }
}

export function connectionOptions(url: string): Options {
  const { hostname, port, username, password, pathname } = new URL(url)
  return {
    host: hostname,
    port: Number(port),
    username: decodeURIComponent(username),
    password: decodeURIComponent(password),
    database: pathname.slice(1),
  }
}

export function borrowedFrom(sequelize: Sequelize): number {
  const { pool, connections } = sequelize.connectionManager as any
  if (connections) return Object.keys(connections).filter((key) => key.length > 10).length
  return pool.write ? pool.write.using + pool.read.using : pool.using
}

/** Runs one test body on every engine. After each test, no connection may stay borrowed. */
export function onEveryEngine(
  title: string,
  body: (database: TestDatabase) => void,
  only: (target: Target) => boolean = () => true,
) {
  const chosen = targets.filter(only)
  if (chosen.length === 0) it.skip(`${title}: no such engine in this run`, () => {})
  for (const target of chosen) {
    describe(`${title} on ${target.name}`, () => {
      const database = new TestDatabase(target)
      beforeAll(() => database.create())
      afterEach(() => database.expectNothingBorrowed())
      afterAll(() => database.drop())
      body(database)
    })
  }
}

/** A test that has no meaning on the other engines, and so is not counted as skipped there. */
export const itIf = (applies: boolean | undefined) =>
  (applies ? it : Object.assign(() => {}, { each: () => () => {} })) as typeof it

export const hasServer = (target: Target) => target.family !== 'sqlite'

export function modelKysely(sequelize: Sequelize, models: object, config = {}) {
  return createKysely({ sequelize, models, prepare, ...config }) as Kysely<any>
}

export function plainKysely(sequelize: Sequelize, { log, plugins, ...config }: any = {}) {
  const dialect = new KyselySequelizeDialect({ sequelize, prepare, ...config })
  return new Kysely<any>({ dialect, log, plugins })
}
