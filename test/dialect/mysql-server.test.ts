import { sql, type Kysely } from 'kysely'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { withTransaction } from '../../src/index.js'
import { startBalancer } from '../support/balancer.js'
import {
  abortWhenSleeping,
  addItem,
  failure,
  numbers,
  openItems,
  scalar,
  slowSelect,
} from '../support/items.js'
import { hasSignals, onOldestKysely } from '../support/packages.js'
import { startServer, type Server, type ServerName } from '../support/servers.js'
import { hasOwnServer, itIf, onEveryEngine, plainKysely, TestDatabase } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

onEveryEngine(
  'a second MySQL server',
  (database) => {
    let server: Server
    let other: TestDatabase
    beforeAll(async () => {
      const settings = ['--innodb-rollback-on-timeout', '--innodb-lock-wait-timeout=1']
      server = await startServer(database.target.server as ServerName, ...settings)
      other = new TestDatabase({ ...database.target, url: server.url })
    })
    database.setUp(() => other.create())
    afterAll(() => other.drop().then(() => server.stop()))

    it.each(['kysely', 'orm'])(
      'stores no half of a transfer that a lock timeout has undone, when %s owns it',
      async (owner) => {
        const retry = { max: 3, match: [/Lock wait timeout/], backoffBase: 1 }
        const { sequelize, db, Item } = await openItems(other, { retry })
        await Item.bulkCreate([{ amount: 100 }, { amount: 100 }])
        const add = (on: Kysely<any>, id: number, amount: number) =>
          on
            .updateTable('item')
            .set((eb) => ({ amount: eb('amount', '+', amount) }))
            .where('id', '=', id)
            .execute()
        const holder = await db.startTransaction().execute()
        await add(holder, 2, 0)
        // Once the wait has failed, a second try would get the lock.
        let released: Promise<void> | undefined
        const transfer = async (trx: Kysely<any>) => {
          await add(trx, 1, -10)
          sequelize.addHook('afterQuery', () => void (released ??= holder.rollback().execute()))
          await add(trx, 2, 10)
        }
        await expect(
          owner === 'kysely'
            ? db.transaction().execute(transfer)
            : sequelize.transaction((t) => transfer(withTransaction(db, t))),
        ).rejects.toThrow(/Lock wait timeout/)
        await released
        expect((await Item.findAll()).map(({ amount }) => amount)).toEqual([100, 100])
      },
    )

    /** The pool's connection goes to the usual server, and every later one to the second. */
    async function openBalanced() {
      const balancer = await startBalancer(database.options.port!)
      const admin = plainKysely(other.open())
      await sql`create database if not exists ${sql.id(database.name)}`.execute(admin)
      const items = await openItems(database, { port: balancer.port, pool: { max: 1 } })
      balancer.to = other.options.port!
      const kills = async () =>
        (await sql<any>`show global status like 'Com_kill'`.execute(admin)).rows[0].Value
      return { ...items, kills }
    }
    const serverPort = async (db: Kysely<any>) => Number(await scalar(db, sql`@@port`))

    it("sends no kill to another server after a stream's break", async () => {
      const { sequelize, db, kills } = await openBalanced()
      for await (const _ of numbers(db, 9).stream(10)) break
      expect(await kills()).toBe('0')
      expect(await serverPort(db)).toBe(other.options.port)
      await sequelize.close()
    })

    it('keeps the session of such a stream', async () => {
      const { sequelize, db } = await openBalanced()
      await db.connection().execute(async (session) => {
        // On Kysely 0.28, a session's first statement cannot be told from a lone one.
        if (onOldestKysely) await serverPort(session)
        for await (const _ of numbers(session, 6).stream(10)) break
        expect(await serverPort(session)).toBe(database.options.port)
      })
      await sequelize.close()
    })

    it('keeps the transaction of such a stream', async () => {
      const { sequelize, db, names, kills } = await openBalanced()
      await db.transaction().execute(async (trx) => {
        await addItem(trx, 'a')
        for await (const _ of numbers(trx, 6).stream(10)) break
        await addItem(trx, 'b')
      })
      expect([await names(), await kills()]).toEqual([['a', 'b'], '0'])
      await sequelize.close()
    })

    itIf(hasSignals).each(['cancel query', 'kill session'] as const)(
      'closes the connection in the place of a %s on another server',
      async (strategy) => {
        expectWarnings(/failed in the background/)
        const { sequelize, db, kills } = await openBalanced()
        const options = abortWhenSleeping(database, strategy)
        await failure(slowSelect(db, 'mysql').execute(options))
        expect(await serverPort(db)).toBe(other.options.port)
        expect(await kills()).toBe('0')
        await sequelize.close()
      },
    )
  },
  (target) => target.family === 'mysql' && hasOwnServer(target),
)
