import { sql, type Kysely } from 'kysely'
import { DatabaseError } from 'sequelize'
import { expect, it, vi } from 'vitest'
import { withTransaction } from '../../src/index.js'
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
import { hasSignals } from '../support/packages.js'
import { thenSkipTime } from '../support/patience.js'
import { itIf, onEveryEngine } from '../support/targets.js'
import { allowWarnings, expectWarnings } from '../support/warnings.js'

onEveryEngine('streams and cancellation', (database) => {
  const { family } = database
  const open = (config = {}) => openItems(database, { pool: { max: 1 } }, config)

  /** Where the server cannot be asked, it is once the driver has been handed the statement. */
  function abortWhenRunning(sequelize: any, strategy?: 'cancel query' | 'kill session') {
    if (family === 'postgres' || family === 'mysql') return abortWhenSleeping(database, strategy)
    const controller = new AbortController()
    sequelize.options.logging = () => {
      sequelize.options.logging = false
      setTimeout(() => controller.abort(new Error('stop')), 50)
    }
    return { signal: controller.signal, inflightQueryAbortStrategy: strategy }
  }

  it('gives the rows of execute(), in and out of transactions', async () => {
    const log = vi.fn()
    const { sequelize, db } = await open({ log })
    const query = (on: Kysely<any>) =>
      on.selectFrom(numbers(on, 3).as('t')).select('n').where('n', '>', 4).orderBy('n')
    const expected = await query(db).execute()
    expect(expected).toHaveLength(995)
    for (const size of [1, 5, 64, 5000])
      expect(await collect(query(db).stream(size))).toEqual(expected)
    expect(log.mock.lastCall![0].isStream).toBe(true)
    expect(await db.transaction().execute((trx) => collect(query(trx).stream(100)))).toEqual(
      expected,
    )
    expect(
      await sequelize.transaction((t) => collect(query(withTransaction(db, t)).stream(100))),
    ).toEqual(expected)
    expect(await collect(db.selectFrom('item').selectAll().stream())).toEqual([])
    await expect(collect(query(db).stream(0))).rejects.toThrow(/positive integer/)
    await expect(collect(db.selectFrom('missing').selectAll().stream())).rejects.toThrow(
      DatabaseError,
    )
  })

  it('reads no further than it is asked, and frees the connection on a break or a throw', async () => {
    const { db, names } = await open()
    // A billion rows would never arrive if they were read ahead.
    const breakEarly = async (on: Kysely<any>) => {
      const endless =
        family === 'postgres'
          ? on.selectNoFrom(sql`generate_series(1, 1000000000)`.as('n'))
          : numbers(on, 9)
      let seen = 0
      for await (const _ of endless.stream(10)) if (++seen === 25) break
      return seen
    }
    expect(await breakEarly(db)).toBe(25)
    await db.transaction().execute(async (trx) => {
      await addItem(trx, 'a')
      await breakEarly(trx)
      await addItem(trx, 'b')
    })
    const throwing = async () => {
      for await (const _ of numbers(db, 4).stream(10)) throw new Error('reader')
    }
    await expect(throwing()).rejects.toThrow('reader')
    expect(await names()).toEqual(['a', 'b'])
  })

  it('lets the loop use the shared transaction', async () => {
    const { sequelize, db, Item } = await open()
    for (const writer of ['orm', 'kysely']) {
      await sequelize.transaction(async (transaction) => {
        const shared = withTransaction(db, transaction)
        for await (const { n } of numbers(shared, 2).stream(7)) {
          const name = `${writer} ${n}`
          await (writer === 'orm' ? Item.create({ name }, { transaction }) : addItem(shared, name))
        }
      })
    }
    expect(await Item.count()).toBe(200)
  })

  it('ends with an error when its transaction ends first', async () => {
    const { sequelize, db, names } = await open()
    const transaction = await sequelize.transaction()
    await addItem(withTransaction(db, transaction), 'a')
    const rows = numbers(withTransaction(db, transaction), 4).stream(10)
    await rows.next()
    await transaction.commit()
    expect(await names()).toEqual(['a'])
    await expect(collect(rows)).rejects.toThrow(/already finished/)
  })

  itIf(family === 'postgres' || family === 'sqlite')('streams a write with returning', async () => {
    const { db, Item } = await open()
    const rows = [...Array(30).keys()].map((amount) => ({ amount }))
    expect(await collect(db.insertInto('item').values(rows).returning('amount').stream(7))).toEqual(
      rows,
    )
    for await (const _ of db.updateTable('item').set({ amount: -1 }).returningAll().stream(2)) break
    expect(await Item.count({ where: { amount: -1 } })).toBe(30)
  })

  itIf(family === 'postgres')('reports a streamed write that fails at its commit', async () => {
    const { db } = await open()
    await sql`create table late (a int unique deferrable initially deferred)`.execute(db)
    const write = () =>
      db
        .insertInto('late')
        .values([{ a: 1 }, { a: 1 }])
        .returningAll()
    await expect(collect(write().stream(10))).rejects.toThrow(/Validation error/)
    const rows = write().stream(1)
    await rows.next()
    await expect(rows.return!()).rejects.toThrow(/Validation error/)
    expect(await db.selectFrom('late').selectAll().execute()).toEqual([])
  })

  itIf(family === 'sqlite')(
    'lets the loop run other queries, and never blocks a close',
    async () => {
      const { sequelize, db, Item } = await open()
      for await (const { n } of numbers(db, 1).stream(3)) await addItem(db, `${n}`)
      expect(await Item.count()).toBe(10)
      const rows = numbers(db, 3).stream(1)
      await rows.next()
      await sequelize.close()
      await expect(rows.next()).rejects.toThrow(/closed/)
    },
  )

  itIf(family === 'sqlite' && !database.target.inMemory)(
    'leaves a file unlocked after blocking a commit',
    async () => {
      expectWarnings(/^Committing transaction .* locked/)
      const { sequelize, db, Item, names } = await openItems(database, { retry: { max: 1 } })
      await Item.bulkCreate([{ name: 'a' }, { name: 'b' }])
      const commit = (name: string) =>
        sequelize.transaction((transaction) => Item.create({ name }, { transaction }))
      const inLoop = async (work: () => Promise<unknown>) => {
        for await (const _ of db.selectFrom('item').selectAll().stream(1)) return await work()
      }
      await expect(inLoop(() => commit('blocked'))).rejects.toThrow(/locked/)
      expect(await names()).toEqual(['a', 'b'])
      await sql`pragma journal_mode = wal`.execute(db)
      expect(
        await inLoop(() =>
          commit('c')
            .then(() => addItem(db, 'd'))
            .then(names),
        ),
      ).toEqual(['a', 'b', 'c', 'd'])
    },
  )

  itIf(family === 'postgres')('fails, rather than end early, after query_timeout', async () => {
    const { db } = await openItems(database, { dialectOptions: { query_timeout: 60_000 } })
    const rows = numbers(db, 1).stream(1)
    await thenSkipTime(60_000, () => rows.next())
    await expect(collect(rows)).rejects.toThrow(/timeout/)
  })

  itIf(family === 'postgres')(
    'fails the commit after closing a cursor that a savepoint has undone',
    async () => {
      expectWarnings(/^Committing transaction .* aborted/)
      const { sequelize, db } = await open()
      const work = async (shared: Kysely<any>) => {
        const rows = numbers(shared, 1).stream(1)
        const savepoint = await shared.startTransaction().execute()
        await rows.next()
        await savepoint.rollback().execute()
        await rows.return!()
      }
      await expect(sequelize.transaction((t) => work(withTransaction(db, t)))).rejects.toThrow(
        /aborted/,
      )
    },
  )

  itIf(hasSignals)('frees the connection when a stream is aborted', async () => {
    const { sequelize, db } = await open()
    const between = new AbortController()
    const rows = numbers(db, 5).stream({ chunkSize: 1, signal: between.signal })
    await rows.next()
    between.abort(new Error('stop'))
    await expect(rows.next()).rejects.toThrow('stop')

    const { signal } = abortWhenRunning(sequelize)
    await expect(collect(slowSelect(db, family).stream({ signal }))).rejects.toThrow('stop')
    expect(await scalar(db, sql`1`)).toBe(1)
  })

  itIf(hasSignals).each(['cancel query', 'kill session'] as const)(
    'stops a query by %s on a full pool',
    async (strategy) => {
      allowWarnings(/^`query` failed in the background/)
      if (strategy === 'kill session') allowWarnings(/^Rolling back transaction .* failed/)
      const { sequelize, db, names } = await open()
      const abort = (on: Kysely<any>) =>
        slowSelect(on, family).execute(abortWhenRunning(sequelize, strategy))
      const before = family === 'sqlite' ? 0 : await sessionId(db, family)
      await expect(abort(db)).rejects.toThrow('stop')
      await addItem(db, 'a')
      if (family === 'postgres' || family === 'mysql') {
        expect((await sessionId(db, family)) === before).toBe(strategy === 'cancel query')
      }
      const work = (trx: Kysely<any>) => addItem(trx, 'b').then(() => abort(trx))
      await expect(db.transaction().execute(work)).rejects.toThrow('stop')
      await expect(sequelize.transaction((t) => work(withTransaction(db, t)))).rejects.toThrow(
        'stop',
      )
      expect(await names()).toEqual(['a'])
    },
  )

  itIf(family === 'postgres' && hasSignals)(
    'kills a session whose statement catches a cancel',
    async () => {
      expectWarnings(/^`query` failed in the background/)
      const { db, names } = await open()
      const stubborn = sql`do $$ begin perform pg_sleep(600);
      exception when query_canceled then insert into item (name) values ('late'); end $$`
      await scalar(db, sql`1`)
      await failure(stubborn.execute(db, abortWhenSleeping(database, 'kill session')))
      expect(await names()).toEqual([])
    },
  )

  itIf(family === 'postgres' && hasSignals)(
    'lets a statement with a signal set the isolation level',
    async () => {
      const { db } = await open()
      const options = {
        signal: new AbortController().signal,
        inflightQueryAbortStrategy: 'cancel query' as const,
      }
      await db.transaction().execute(async (trx) => {
        await sql`/* first */ set transaction isolation level serializable`.execute(trx, options)
        expect(await scalar(trx, sql`current_setting('transaction_isolation')`)).toBe(
          'serializable',
        )
      })
    },
  )

  itIf(hasSignals)(
    'never runs a write that was aborted while it waited for a connection',
    async () => {
      expectWarnings(/^`query` failed in the background after abortion: stop/)
      const { db, names } = await open()
      const holder = await db.startTransaction().execute()
      const controller = new AbortController()
      const waiting = failure(
        db.insertInto('item').values({ name: 'late' }).execute({ signal: controller.signal }),
      )
      await scalar(holder, sql`1`)
      controller.abort(new Error('stop'))
      expect((await waiting).message).toBe('stop')
      await holder.commit().execute()
      await addItem(db, 'next')
      expect(await names()).toEqual(['next'])
    },
  )
})
