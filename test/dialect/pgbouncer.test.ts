import { sql, type Kysely } from 'kysely'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { getTransaction, upsert, withOptions, withTransaction } from '../../src/index.js'
import {
  abortWhenSleeping,
  addItem,
  collect,
  failure,
  numbers,
  openItems,
  scalar,
  sessionId,
  slowSelect,
} from '../support/items.js'
import { eventually } from '../support/patience.js'
import { startPgBouncer, type Server } from '../support/servers.js'
import { isPostgres, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

/** Opens both of the pooler's connections, between which it then alternates. */
const openBoth = (db: Kysely<any>) => db.transaction().execute(() => scalar(db, sql`1`))

onEveryEngine(
  'behind PgBouncer in transaction mode',
  (database) => {
    let pooler: Server
    beforeAll(async () => {
      pooler = await startPgBouncer(database.target.url!)
    })
    afterAll(async () => {
      await database.close()
      await pooler.stop()
    })
    const pooled = (options = {}) => ({ port: Number(new URL(pooler.url).port), ...options })
    const open = (options = {}, prepare = false) =>
      plainKysely(database.open(pooled(options)), { prepare })
    const tenant = (searchPath: string) =>
      open({ searchPath, dialectOptions: { prependSearchPath: true } })

    database.setUp(async () => {
      const db = open()
      await sql`create schema a; create schema b; create table a.t (v text); create table b.t (v text)`.execute(
        db,
      )
      await openBoth(db)
    })

    it('runs queries, shared transactions, streams and upserts', async () => {
      const { sequelize, db, Item, names } = await openItems(database, pooled(), { prepare: false })
      await sequelize.transaction((t) => addItem(withTransaction(db, t), 'a'))
      await failure(
        db.transaction().execute(async (trx) => {
          await Item.create({ name: 'b' }, { transaction: await getTransaction(trx) })
          await addItem(trx, 'b')
        }),
      )
      const items = modelKysely(sequelize, { item: Item }, { prepare: false })
      await upsert(items, 'item', [{ name: 'a' }, { name: 'c' }], { returning: true })
      expect(await names()).toEqual(['a', 'c'])
      expect(await collect(numbers(db, 3).stream(10))).toHaveLength(1000)
    })

    it.each([
      ['the instance', tenant],
      ['withOptions', (searchPath: string) => withOptions(open(), { searchPath })],
    ])("keeps each tenant's rows in the search path of %s", async (_, tenantOn) => {
      const admin = open()
      await sql`truncate a.t, b.t`.execute(admin)
      const tenants = ['a', 'b'].map((name) => [name, tenantOn(name)] as const)
      const write = async (n: number) => {
        const [v, db] = tenants[n % 2]!
        const insert = (on: Kysely<any>) => on.insertInto('t').values({ v }).returningAll()
        if (n % 5 === 0) await db.transaction().execute((trx) => insert(trx).execute())
        else if (n % 5 === 1) await collect(insert(db).stream())
        else if (n % 5 === 2) await sql`insert into t values (${v})`.execute(db)
        else await insert(db).execute()
      }
      await Promise.all([...Array(100).keys()].map(write))
      for (const [v, db] of tenants) {
        expect(await admin.selectFrom(`${v}.t`).selectAll().execute()).toEqual(
          Array(50).fill({ v }),
        )
        expect(await collect(db.selectFrom('t').selectAll().stream(7))).toEqual(
          Array(50).fill({ v }),
        )
      }
      for (const _ of [1, 2]) expect(await scalar(admin, sql`current_schema()`)).toBe('public')
    })

    it('refuses a search path for SQL that cannot run in one transaction', async () => {
      for (const text of ['vacuum t', 'commit; delete from t']) {
        await expect(sql.raw(text).execute(tenant('a'))).rejects.toThrow(/direct connection/)
      }
    })

    it.each(['cancel query', 'kill session'] as const)('stops a query by %s', async (strategy) => {
      expectWarnings(/failed in the background/)
      const db = open({ pool: { max: 1 } })
      const options = abortWhenSleeping(database, strategy)
      await expect(slowSelect(db, 'postgres').execute(options)).rejects.toThrow('stop')
      const sleepers = sql`(select count(*)::int from pg_stat_activity
        where datname = current_database() and wait_event = 'PgSleep')`
      await eventually(async () => expect(await scalar(db, sleepers)).toBe(0))
    })

    it('does not hold one session in db.connection()', async () => {
      const db = open()
      await openBoth(db)
      await db.connection().execute(async (session) => {
        expect(await sessionId(session, 'postgres')).not.toBe(await sessionId(session, 'postgres'))
      })
    })

    it('gives right rows with prepare: true, though its statements are not reused', async () => {
      const db = open({ pool: { max: 1 } }, true)
      for (let n = 0; n < 10; n++) expect(await scalar(db, sql`${n}::int`)).toBe(n)
    })
  },
  isPostgres,
)
