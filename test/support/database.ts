import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { QueryTypes, Sequelize, type Options } from 'sequelize'
import { beforeAll, expect } from 'vitest'
import type { Family } from './engines.js'
import { eventually } from './patience.js'
import type { Target } from './targets.js'

/** An empty database for one `describe` block, and the instances opened on it. */
export class TestDatabase {
  readonly target: Target
  readonly family: Family
  name = ''
  options: Options = {}
  #folder?: string
  #instances: Sequelize[] = []
  #setUps: (() => unknown)[] = []
  #isAbandoned = false

  constructor(target: Target) {
    this.target = target
    this.family = target.family
  }

  /** A second call, after a failed test, stops what that test left running and starts afresh. */
  async create() {
    if (this.name) await this.#abandon()
    const { dialect, url, inMemory } = this.target
    this.name = `t_${randomBytes(6).toString('hex')}`
    if (url) {
      await this.#administer((admin) => admin.query(`create database ${this.name}`))
      this.options = { ...connectionOptions(url), dialect, database: this.name }
    } else {
      this.#folder = mkdtempSync(join(tmpdir(), 'bridge-sqlite-'))
      this.options = { dialect, storage: inMemory ? ':memory:' : join(this.#folder, 'db.sqlite') }
    }
    this.#isAbandoned = false
    for (const setUp of this.#setUps) await setUp()
  }

  /** Like `beforeAll`, and runs again on the new database that follows a failed test. */
  setUp(work: () => unknown) {
    beforeAll(async () => {
      this.#setUps.push(work)
      await work()
    })
  }

  /** In memory, each instance is a database of its own. */
  open(options: Options = {}) {
    if (this.#isAbandoned) throw new Error('This test has already failed.')
    const sequelize = new Sequelize({ ...this.options, logging: false, ...options })
    this.#instances.push(sequelize)
    return sequelize
  }

  async close() {
    await Promise.allSettled(this.#instances.splice(0).map((sequelize) => sequelize.close()))
  }

  async drop() {
    await this.close()
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true })
    // The throwaway servers go as a whole.
    if (this.target.isBorrowed)
      await this.#administer((admin) => admin.query(`drop database ${this.name}`))
  }

  /** A schema for `Model.schema()`. On MariaDB it is a database, so its name is this test's alone. */
  async otherSchema(sequelize: Sequelize) {
    const schema = `acme_${randomBytes(4).toString('hex')}`
    if (this.target.dialect === 'mysql' || this.family === 'sqlite') return schema
    await sequelize.createSchema(schema, {})
    return schema
  }

  async expectNothingBorrowed() {
    await eventually(() => expect(this.#instances.map(borrowedFrom).filter(Boolean)).toEqual([]))
  }

  /** Resolves once the server is running a statement that sleeps, on this database. */
  async whenSleeping() {
    const sleepers =
      this.family === 'postgres'
        ? `pg_stat_activity where datname = '${this.name}' and wait_event = 'PgSleep'`
        : `information_schema.processlist where db = '${this.name}' and state = 'User sleep'`
    await this.#administer((admin) =>
      eventually(async () => expect(await select(admin, `1 from ${sleepers}`)).not.toEqual([])),
    )
  }

  /** Nothing can stop a test that has timed out, so each of its statements is made to fail. */
  async #abandon() {
    this.#isAbandoned = true
    const instances = this.#instances.splice(0)
    const handles = instances.flatMap(({ connectionManager }: any) =>
      Object.values<any>(connectionManager.connections ?? {}),
    )
    for (const handle of handles) if (handle.open) handle.interrupt()
    // A connection that is never given back keeps `close` waiting.
    for (const sequelize of instances) sequelize.close().catch(() => {})
    await this.endSessions()
    // What the test prints on its way out is then not blamed on the next one.
    await sleep(1000)
    await this.drop()
  }

  /** Also those that sleep on, after their client has gone. */
  async endSessions() {
    const { family, name } = this
    if (family !== 'postgres' && family !== 'mysql') return
    // Sequelize crashes if a Postgres session ends in the instant that it opens, before any query.
    await this.#administer(async (admin) => {
      const sessions =
        family === 'postgres'
          ? `pg_terminate_backend(pid) from pg_stat_activity where datname = '${name}' and query <> ''`
          : `id as thread from information_schema.processlist where db = '${name}'`
      for (const { thread } of await select(admin, sessions))
        if (thread) await admin.query(`kill ${thread}`).catch(() => {})
    })
  }

  async #administer(work: (admin: Sequelize) => Promise<unknown>) {
    const { url, dialect } = this.target
    const admin = new Sequelize({ ...connectionOptions(url!), dialect, logging: false })
    await work(admin).finally(() => admin.close())
  }
}

const select = (sequelize: Sequelize, rest: string) =>
  sequelize.query<any>(`select ${rest}`, { type: QueryTypes.SELECT })

export function connectionOptions(url: string): Options {
  const { hostname, port, username, password, pathname } = new URL(url)
  return {
    host: hostname,
    port: port ? Number(port) : undefined,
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
