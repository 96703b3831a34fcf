// Vitest fails a run on an unhandled rejection or an uncaught error, so each test also checks for those.

import { sql } from 'kysely'
import { expect, it } from 'vitest'
import { startBalancer } from '../support/balancer.js'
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
import { hasOwnServer, itIf, onEveryEngine, plainKysely } from '../support/targets.js'
import { allowWarnings } from '../support/warnings.js'

const IN_BACKGROUND = /failed in the background after abortion/

onEveryEngine('an aborted stream', (database) => {
  const { family } = database
  const open = (config = {}) => openItems(database, { pool: { max: 1 } }, config)

  itIf(family === 'mysql' || family === 'postgres')(
    'that has found some rows fails only with the reason',
    async () => {
      const { db, Item, names } = await open()
      await Item.bulkCreate([...'abcde'].map((name) => ({ name })))
      const slow =
        family === 'mysql'
          ? sql`sleep(600 * (id > 3)) = 0`
          : sql`pg_sleep(600 * (id > 3)::int) is not null`
      const query = db
        .selectFrom('item')
        .selectAll()
        .where(slow as any)
      const { signal } = abortWhenSleeping(database)
      await expect(collect(query.stream({ signal }))).rejects.toThrow('stop')
      expect(await names()).toHaveLength(5)
    },
  )

  it.each([{}, { log() {} }])('frees its connection though nobody pulls (%#)', async (config) => {
    const { db, names } = await open(config)
    const controller = new AbortController()
    const rows = numbers(db, 5).stream({ chunkSize: 1, signal: controller.signal })
    await rows.next()
    controller.abort(new Error('stop'))
    await database.expectNothingBorrowed()
    await db.transaction().execute((trx) => addItem(trx, 'a'))
    expect(await names()).toEqual(['a'])
    await expect(rows.next()).rejects.toThrow('stop')
  })

  itIf(family === 'postgres')('reports a write that fails as the loop breaks', async () => {
    const { db } = await open()
    await sql`create table late (a int unique deferrable initially deferred)`.execute(db)
    const controller = new AbortController()
    const write = db
      .insertInto('late')
      .values([{ a: 1 }, { a: 1 }])
      .returningAll()
    const rows = write.stream({ chunkSize: 1, signal: controller.signal })
    await rows.next()
    controller.abort(new Error('stop'))
    await expect(rows.return!()).rejects.toThrow(/Validation error/)
  })

  itIf(family === 'postgres')('keeps a session whose first statement it is', async () => {
    const { db } = await openItems(database, { pool: { max: 2 } })
    const controller = new AbortController()
    await db.connection().execute(async (session) => {
      const own = numbers(session, 1).select(sql`pg_backend_pid()`.as('pid'))
      const rows = own.stream({ chunkSize: 1, signal: controller.signal })
      const { pid } = (await rows.next()).value
      controller.abort(new Error('stop'))
      await expect(rows.next()).rejects.toThrow('stop')
      expect([(await sessionId(db, family)) === pid, await sessionId(session, family)]).toEqual([
        false,
        pid,
      ])
    })
  })

  itIf(family === 'sqlite')("interrupts none of Kysely's other statements", async () => {
    const { db } = await open()
    const read = (signal?: AbortSignal) => collect(numbers(db, 1).stream({ chunkSize: 1, signal }))
    for (let round = 0; round < 400; round++) {
      const controller = new AbortController()
      const aborted = read(controller.signal).catch(() => {})
      for (let turn = 0; turn < round % 20; turn++) await new Promise(setImmediate)
      controller.abort()
      const [next, beside] = await Promise.all([aborted.then(() => scalar(db, sql`1`)), read()])
      expect([next, beside.length]).toEqual([1, 10])
    }
  })

  it('leaves its session and its transaction to their owner', async () => {
    const { db, names } = await open()
    const abortIn = async (on: typeof db) => {
      const controller = new AbortController()
      const rows = numbers(on, 3).stream({ chunkSize: 1, signal: controller.signal })
      await rows.next()
      controller.abort(new Error('stop'))
      await expect(rows.next()).rejects.toThrow('stop')
    }
    await db.connection().execute(async (session) => {
      await sql`begin`.execute(session)
      await addItem(session, 'undone')
      await abortIn(session)
      await sql`rollback`.execute(session)
    })
    await db.transaction().execute(async (trx) => {
      await addItem(trx, 'a')
      await abortIn(trx)
      await addItem(trx, 'b')
    })
    expect(await names()).toEqual(['a', 'b'])
  })
})

onEveryEngine(
  "'kill session' on a bad network",
  (database) => {
    const { family } = database

    /** Aborts a slow select once `spoil` has done its harm. */
    async function killAfter(db: any, spoil: () => void) {
      allowWarnings(IN_BACKGROUND)
      const controller = new AbortController()
      const options = {
        signal: controller.signal,
        inflightQueryAbortStrategy: 'kill session' as const,
      }
      const outcome = failure(slowSelect(db, family).execute(options))
      await database.whenSleeping()
      spoil()
      controller.abort(new Error('stop'))
      expect((await outcome).message).toBe('stop')
    }

    it.each([
      ['a statement', 'reaches'],
      ['a statement', 'does not reach'],
      ['a transaction', 'reaches'],
    ])('frees %s whose packets are dropped, when the kill %s the server', async (work, kill) => {
      const balancer = await startBalancer(database.options.port!)
      const { db, names } = await openItems(database, { port: balancer.port, pool: { max: 1 } })
      const drop = () => {
        balancer.dropPackets()
        balancer.isSilent = kill !== 'reaches'
      }
      if (work === 'a statement') await killAfter(db, drop)
      else {
        const trx = await db.startTransaction().execute()
        await addItem(trx, 'lost')
        await killAfter(trx, drop)
        await expect(trx.commit().execute()).rejects.toThrow(/ended by an earlier error/)
      }
      await database.expectNothingBorrowed()
      balancer.isSilent = false
      expect(await names()).toEqual([])
      await database.endSessions()
    })

    it('survives the loss of the extra connection, with replicas', async () => {
      const balancer = await startBalancer(database.options.port!)
      const server = { ...database.options, port: balancer.port }
      const replication = { write: server, read: [server] }
      const db = plainKysely(database.open({ replication, pool: { max: 1 } } as any))
      await killAfter(db, () => (balancer.resetsAt = /pg_terminate_backend|kill connection/))
      expect(await scalar(db, sql`1`)).toBe(1)
      await database.close()
      await database.endSessions()
    })
  },
  (target) => hasOwnServer(target) && target.family !== 'mssql',
)
