import { sql, type Kysely } from 'kysely'
import { BaseError, ConnectionAcquireTimeoutError, ForeignKeyConstraintError } from 'sequelize'
import { expect, it, vi } from 'vitest'
import { getTransaction, withTransaction } from '../../src/index.js'
import {
  addItem,
  deferred,
  failure,
  numbers,
  openItems,
  scalar,
  sessionId,
  slowSelect,
} from '../support/items.js'
import { eventually, impatiently } from '../support/patience.js'
import { startServer, type ServerName } from '../support/servers.js'
import { hasOwnServer, onEveryEngine, plainKysely, TestDatabase } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

const POOL_SIZE = 2

/** Every place in the pool can be taken at the same time, and works. */
async function expectFullPool(db: Kysely<any>) {
  const held = await Promise.all(
    Array.from({ length: POOL_SIZE }, () => db.startTransaction().execute()),
  )
  for (const trx of held) {
    expect(await scalar(trx, sql`1`)).toBe(1)
    await trx.commit().execute()
  }
}

onEveryEngine(
  'server faults',
  (database) => {
    const { family } = database
    const open = () => openItems(database, { pool: { max: POOL_SIZE } })

    async function kill(id: number) {
      const admin = plainKysely(database.open())
      const [end, find] =
        family === 'postgres'
          ? [sql`select pg_terminate_backend(${id})`, sql`pg_stat_activity where pid = ${id}`]
          : [sql`kill ${sql.lit(id)}`, sql`information_schema.processlist where id = ${id}`]
      await end.execute(admin)
      await eventually(async () =>
        expect(await scalar(admin, sql`(select 1 from ${find})`)).toBeNull(),
      )
      await admin.destroy()
    }

    it('survives a session killed mid-query', async () => {
      const { db, names } = await open()
      await db.connection().execute(async (session) => {
        const id = await sessionId(session, family)
        const failed = failure(slowSelect(session, family).execute())
        await kill(id)
        expect(await failed).toBeInstanceOf(BaseError)
        await expect(addItem(session, 'a')).rejects.toThrow(/connection was lost/)
      })
      await expectFullPool(db)
      expect(await names()).toEqual([])
    })

    it.each(['read on', 'break'])(
      'survives a session killed mid-stream, when readers %s',
      async (then) => {
        const { db } = await open()
        const reading = db.connection().execute(async (session) => {
          const id = await sessionId(session, family)
          let seen = 0
          for await (const _ of numbers(session, 7).stream(100)) {
            if (seen++ === 0) await kill(id)
            if (then === 'break') throw new BaseError('The reader gave up.')
          }
        })
        await expect(reading).rejects.toThrow(BaseError)
        await expectFullPool(db)
      },
    )

    it.each(['kysely', 'orm'])(
      'writes nothing of a killed transaction that %s owns',
      async (owner) => {
        if (owner === 'orm') expectWarnings(/^Rolling back transaction .* failed/)
        const { sequelize, db, Item, names } = await open()
        const work = async (trx: Kysely<any>) => {
          const transaction = await getTransaction(trx)
          await addItem(trx, 'before')
          await kill(await sessionId(trx, family))
          await failure(addItem(trx, 'during'))
          await failure(addItem(trx, 'after'))
          await failure(Item.create({ name: 'orm' }, { transaction }))
        }
        await failure(
          owner === 'kysely'
            ? db.transaction().execute(work)
            : sequelize.transaction((t) => work(withTransaction(db, t))),
        )
        await expectFullPool(db)
        expect(await names()).toEqual([])
      },
    )

    it('survives a failed begin and a commit on a dead session', async () => {
      const { db, names } = await open()
      const work = vi.fn()
      await db.connection().execute(async (session) => {
        await kill(await sessionId(session, family))
        await expect(session.transaction().execute(work)).rejects.toThrow(BaseError)
      })
      expect(work).not.toHaveBeenCalled()
      const trx = await db.startTransaction().execute()
      await addItem(trx, 'a')
      await kill(await sessionId(trx, family))
      await expect(trx.commit().execute()).rejects.toThrow(BaseError)
      await expectFullPool(db)
      expect(await names()).toEqual([])
    })

    const sides = ['kysely', 'orm']
    const deadlocks = sides.flatMap((owner) => sides.map((blocked) => ({ owner, blocked })))
    it.each(deadlocks)('writes nothing after a deadlock: %o', async ({ owner, blocked }) => {
      if (owner === 'orm' && family === 'postgres')
        expectWarnings(/^Committing transaction .* aborted/)
      const { sequelize, db, Item, names } = await open()
      await addItem(db, 'x')
      await addItem(db, 'y')
      const locked = [deferred(), deferred()]
      const work = async (trx: Kysely<any>, side: number) => {
        const transaction = await getTransaction(trx)
        const shared = withTransaction(db, transaction)
        const lock = (id: number) =>
          blocked === 'orm'
            ? Item.update({ amount: side + 1 }, { where: { id }, transaction })
            : shared
                .updateTable('item')
                .set({ amount: side + 1 })
                .where('id', '=', id)
                .execute()
        await addItem(shared, `before ${side}`)
        await lock(1 + side)
        locked[side]!.resolve()
        await locked[1 - side]!.promise
        const crossing = lock(2 - side)
        crossing.catch(() => {})
        await new Promise(setImmediate)
        // Errors are swallowed and both libraries have writes waiting, as careless code would.
        await Promise.allSettled([
          crossing,
          addItem(shared, `kysely ${side}`),
          Item.create({ name: `orm ${side}` }, { transaction }),
        ])
        await Promise.allSettled([addItem(shared, `after ${side}`)])
      }
      const outcomes = await Promise.allSettled(
        [0, 1].map((side) =>
          owner === 'kysely'
            ? db.transaction().execute((trx) => work(trx, side))
            : sequelize.transaction((t) => work(withTransaction(db, t), side)),
        ),
      )
      expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected'])
      const winner = outcomes.findIndex(({ status }) => status === 'fulfilled')
      expect(await names()).toEqual([
        ...['after', 'before', 'kysely', 'orm'].map((name) => `${name} ${winner}`),
        'x',
        'y',
      ])
      await expectFullPool(db)
    })

    it("keeps a transaction's connection when a timed-out statement gets its own late", async () => {
      const { sequelize, db, Item, names } = await open()
      const { connectionManager: manager, options } = sequelize as any
      const [begun, arrived] = [deferred(), deferred()]
      const getConnection = manager.getConnection.bind(manager)
      vi.spyOn(manager, 'getConnection').mockImplementationOnce(async (...given) => {
        const connection = await getConnection(...given)
        await begun.promise
        setImmediate(arrived.resolve)
        return connection
      })
      await db.connection().execute(async (session) => {
        options.retry.timeout = 1
        await expect(addItem(session, 'late')).rejects.toThrow(/timed out/)
        options.retry.timeout = undefined
        sequelize.addHook('beforeQuery', () => (begun.resolve(), arrived.promise))
        await session.transaction().execute((trx) => addItem(trx, 'kysely'))
      })
      await Promise.all(['a', 'b'].map((name) => Item.create({ name })))
      expect(await names()).toEqual(['a', 'b', 'kysely'])
      await expectFullPool(db)
    })

    it('times out on a full pool, and recovers', async () => {
      const { sequelize, db, names } = await open()
      const held = await Promise.all([
        db.startTransaction().execute(),
        db.startTransaction().execute(),
      ])
      const errors = await impatiently(sequelize, () =>
        Promise.all([
          failure(addItem(db, 'late')),
          failure(db.transaction().execute(async () => {})),
          failure(numbers(db, 1).stream().next()),
        ]),
      )
      for (const error of errors) expect(error).toBeInstanceOf(ConnectionAcquireTimeoutError)
      for (const trx of held) await trx.rollback().execute()
      await expectFullPool(db)
      expect(await names()).toEqual([])
    })

    it('recovers from a server restart', async () => {
      const server = await startServer(database.target.server as ServerName)
      const own = new TestDatabase({ ...database.target, url: server.url })
      try {
        await own.create()
        const { db, names } = await openItems(own, { pool: { max: POOL_SIZE } })
        const read = () => db.selectFrom('item').select('name').execute()
        await addItem(db, 'kept')
        // No connection may still be opening: Sequelize listens for its errors a moment too late.
        await expectFullPool(db)
        await Promise.all([read(), read()])
        const interrupted = db.transaction().execute(async (trx) => {
          await addItem(trx, 'before')
          await server.restart()
          await addItem(trx, 'after')
        })
        await expect(interrupted).rejects.toThrow(BaseError)
        await expectFullPool(db)
        expect(await read()).toEqual([{ name: 'kept' }])
        expect(await names()).toEqual(['kept'])
        await own.expectNothingBorrowed()
      } finally {
        await own.drop()
        await server.stop()
      }
    })
  },
  hasOwnServer,
)

onEveryEngine(
  'a commit that a deferred constraint fails',
  (database) => {
    it('stores nothing, runs no afterCommit hook, and frees the connection', async () => {
      expectWarnings(/^Committing transaction .* foreign key/i)
      const { sequelize, db, names } = await openItems(database, { pool: { max: 1 } })
      await sql`create table child (item_id integer references item (id) deferrable initially deferred)`.execute(
        db,
      )
      const hook = vi.fn()
      const work = async (trx: Kysely<any>) => {
        await addItem(trx, 'a')
        await trx.insertInto('child').values({ item_id: 99 }).execute()
      }
      const hooked = (trx: Kysely<any>) =>
        work(trx).then(async () => (await getTransaction(trx)).afterCommit(hook))
      await expect(db.transaction().execute(hooked)).rejects.toThrow(ForeignKeyConstraintError)
      const controlled = await db.startTransaction().execute()
      await hooked(controlled)
      await expect(controlled.commit().execute()).rejects.toThrow(ForeignKeyConstraintError)
      await expect(sequelize.transaction((t) => work(withTransaction(db, t)))).rejects.toThrow(
        ForeignKeyConstraintError,
      )
      await db.transaction().execute((trx) => addItem(trx, 'b'))
      expect(await names()).toEqual(['b'])
      expect(hook).not.toHaveBeenCalled()
    })
  },
  ({ family }) => family === 'postgres' || family === 'sqlite',
)
