// Runs one test body on each engine of the run.

import { Kysely } from 'kysely'
import type { Sequelize } from 'sequelize'
import { afterAll, beforeAll, beforeEach, describe, it, vi } from 'vitest'
import * as bridge from '../../src/index.js'
import { TestDatabase } from './database.js'
import { engineNames, ENGINES, isChosen, type Engine, type Family } from './engines.js'
import type { RunningServer } from './engines.js'
import { onOldestPeers } from './packages.js'

export { TestDatabase, type Family }

export interface Target extends Engine, Partial<RunningServer> {
  readonly name: string
  readonly family: Family
  /** The server is MariaDB, whichever driver reaches it. */
  readonly isMariadb: boolean
  /** The server is Oracle's MySQL. */
  readonly isMysql: boolean
  /** MySQL 5.7 has no CTEs and no window functions. */
  readonly lacksCtes: boolean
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

/** One of the extra runs has this on. */
export const prepare = Boolean(env.TEST_PREPARE)

// By itself, the package would load the current pg-cursor.
const usual = { prepare, cursor: onOldestPeers ? (await import('pg-cursor')).default : undefined }

const servers: Record<string, RunningServer> = JSON.parse(env.TEST_SERVERS ?? '{}')

const targets = engineNames(env.TEST_RUN_ENGINES).map((name): Target => {
  const engine = ENGINES[name]!
  const server = engine.server && servers[engine.server]
  const family = engine.dialect === 'mariadb' ? 'mysql' : engine.dialect
  const version = server?.version ?? ''
  const isMariadb = engine.server === 'mariadb' || version.includes('MariaDB')
  const isMysql = family === 'mysql' && !isMariadb
  const lacksCtes = isMysql && version.startsWith('5.')
  return { name, ...engine, ...server, family, isMariadb, isMysql, lacksCtes }
})

/**
 * After each test, no connection may stay borrowed. The tests after a failed one get a new
 * database, because it may hold locks or still be running.
 */
export function onEveryEngine(
  title: string,
  body: (database: TestDatabase) => void,
  only: (target: Target) => boolean = () => true,
) {
  for (const target of targets) {
    if (!only({ ...target, isBorrowed: false })) continue
    const name = `${title} on ${target.name}`
    if (!only(target) || !isChosen(target.name) || (target.server && !target.url)) {
      it.skip(name, () => {})
      continue
    }
    describe(name, () => {
      const database = new TestDatabase(target)
      beforeAll(() => database.create())
      beforeEach(({ task, onTestFinished }) => {
        const hasFailed = () => task.result?.state === 'fail'
        // These run last to first, and each of them whatever the others throw.
        onTestFinished(async () => void (hasFailed() && (await database.create())))
        onTestFinished(async () => void (hasFailed() || (await database.expectNothingBorrowed())))
      })
      afterAll(() => database.drop())
      body(database)
    })
  }
}

/** A test that has no meaning on the other engines, and so is not counted as skipped there. */
export const itIf = (applies: boolean | undefined) =>
  (applies ? it : Object.assign(() => {}, { each: () => () => {} })) as typeof it

export const hasServer = (target: Target) => target.family !== 'sqlite'
/** Only a server that the tests have started may be harmed. */
export const hasOwnServer = (target: Target) => hasServer(target) && !target.isBorrowed
export const isPostgres = (target: Target) => target.family === 'postgres'
export const isPostgresBefore = (target: Target, major: number) =>
  isPostgres(target) && parseInt(target.version!) < major
/** `merge` came in 15, and its `returning` in 17. */
export const hasPostgresMerge = (target: Target) =>
  isPostgres(target) && !isPostgresBefore(target, 17)

export function modelKysely(sequelize: Sequelize, models: object, config = {}) {
  return createKysely({ sequelize, models, ...usual, ...config }) as Kysely<any>
}

export function plainKysely(sequelize: Sequelize, { log, plugins, ...config }: any = {}) {
  const dialect = new KyselySequelizeDialect({ sequelize, ...usual, ...config })
  return new Kysely<any>({ dialect, log, plugins })
}
