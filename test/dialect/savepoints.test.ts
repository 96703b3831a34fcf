import { createHook } from 'node:async_hooks'
import { sql, type Kysely } from 'kysely'
import { expect, it, vi } from 'vitest'
import { getTransaction, upsert, withOptions, withTransaction } from '../../src/index.js'
import { Lock } from '../../src/util/lock.js'
import { addItem, failure, openItems, scalar } from '../support/items.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

async function promisesMadeBy(work: () => Promise<unknown>) {
  let count = 0
  const hook = createHook({ init: (_, type) => void (type === 'PROMISE' && count++) }).enable()
  await work().finally(() => hook.disable())
  return count
}

onEveryEngine('savepoints', (database) => {
  const { family } = database

  /** Runs `work` in a transaction of Sequelize's, and gives the names that are then stored. */
  async function namesAfter(work: (shared: Kysely<any>) => Promise<unknown>) {
    const { sequelize, Item, names } = await openItems(database)
    await Item.create({ name: 'taken' })
    const db = modelKysely(sequelize, { item: Item })
    await sequelize.transaction((transaction) => work(withTransaction(db, transaction)))
    return (await names()).filter((name) => name !== 'taken')
  }
  const nested = (on: Kysely<any>, work: (trx: Kysely<any>) => Promise<unknown>) =>
    on.transaction().execute(work)
  const failingUpsert = (on: Kysely<any>) =>
    expect(upsert(on, 'item', { id: 1 }, { update: { amount: sql`nonesuch()` } })).rejects.toThrow(
      /nonesuch/,
    )
  const failingSavepoint = (on: Kysely<any>) =>
    failure(nested(on, (trx) => addItem(trx, 'x').then(() => addItem(trx, 'taken'))))

  itIf(family !== 'mssql')('are gone once they are rolled back', async () => {
    await namesAfter(async (shared) => {
      const locks = sql`(select count(*)::int from pg_locks where pid = pg_backend_pid())`
      const count = () => (family === 'postgres' ? scalar(shared, locks) : 0)
      await failingSavepoint(shared)
      const before = await count()
      for (let round = 0; round < 20; round++) await failingSavepoint(shared)
      expect(await count()).toBe(before)
      const undo = sql`rollback to ${sql.id('kysely_savepoint_0')}`
      await expect(nested(shared, (trx) => undo.execute(trx))).rejects.toThrow(/savepoint/i)
    })
  })

  it.each(['upserts', 'savepoints', 'upserts among other writes'])(
    'cost no more each, when more %s start together',
    async (kind) => {
      const write = (on: Kysely<any>, id: number) =>
        kind === 'savepoints'
          ? nested(on, (trx) => addItem(trx, `${id}`))
          : kind !== 'upserts' && id % 2
            ? on
                .insertInto('item')
                .values({ id, name: `${id}` })
                .execute()
            : upsert(on, 'item', [{ id, name: `${id}` }])
      const costs: number[] = []
      const stored = await namesAfter(async (shared) => {
        for (const size of [20, 160]) {
          const ids = Array.from({ length: size }, (_, index) => size + index)
          const all = () => Promise.all(ids.map((id) => write(shared, id)))
          costs.push((await promisesMadeBy(all)) / size)
        }
      })
      expect(stored).toHaveLength(180)
      expect(costs[1]).toBeLessThan(costs[0]! * 1.3)
    },
  )

  it("cost no more each, when more upserts start together on Kysely's own transaction", async () => {
    const { sequelize, Item, names } = await openItems(database)
    const costs: number[] = []
    await nested(modelKysely(sequelize, { item: Item }), async (trx) => {
      for (const size of [20, 160]) {
        const write = (id: number) => upsert(withOptions(trx, {}), 'item', { id, name: `${id}` })
        const all = () => Promise.all(Array.from({ length: size }, (_, id) => write(size + id)))
        costs.push((await promisesMadeBy(all)) / size)
      }
    })
    expect(await names()).toHaveLength(180)
    expect(costs[1]).toBeLessThan(costs[0]! * 1.3)
  })

  it("keep their place before a later write on Kysely's own transaction", async () => {
    const { sequelize, Item } = await openItems(database)
    await nested(modelKysely(sequelize, { item: Item }), async (trx) => {
      const upserts = [1, 2, 3].map((amount) => upsert(trx, 'item', { id: 1, amount }))
      await Promise.all([...upserts, trx.updateTable('item').set({ amount: 100 }).execute()])
    })
    expect((await Item.findOne()).amount).toBe(100)
  })

  /** Starts an upsert, and resolves once its savepoint is open. */
  async function startUpsert(on: Kysely<any>) {
    let done: Promise<unknown>
    await new Promise<void>((resolve) => {
      const logging = (text: string) => /: savepoint|: save tran/i.test(text) && resolve()
      done = upsert(withOptions(on, { logging }), 'item', { id: 1, amount: 1 })
    })
    return { done: done! }
  }

  it.each(['at once', 'one by one'])(
    'keep the order of the statements that reach an upsert %s',
    async (pace) => {
      await namesAfter(async (shared) => {
        const { done } = await startUpsert(shared)
        const count = (from: number) =>
          shared
            .updateTable('item')
            .set({ amount: from + 1 })
            .where('amount', '=', from)
            .execute()
        const counts = []
        for (let from = 1; from < 100; from++) {
          counts.push(count(from))
          if (pace === 'one by one') await new Promise(setImmediate)
        }
        await Promise.all([...counts, done.then(() => count(100))])
        expect(await shared.selectFrom('item').select('amount').execute()).toEqual([
          { amount: 101 },
        ])
      })
    },
  )

  it('cost no more each, when more statements wait for an upsert', async () => {
    const costs: number[] = []
    await namesAfter(async (shared) => {
      for (const size of [20, 160]) {
        const write = async (id: number) => {
          await upsert(shared, 'item', { id: size + id, name: `${size + id}` })
          await scalar(shared, sql`1`)
        }
        const all = () => Promise.all(Array.from({ length: size }, (_, id) => write(id)))
        costs.push((await promisesMadeBy(all)) / size)
      }
    })
    expect(costs[1]).toBeLessThan(costs[0]! * 1.3)
  })

  it.each(['awaited', 'half done'])(
    "store all or none of Sequelize's waiting writes, at a commit with the upsert %s",
    async (state) => {
      const { sequelize, Item, names } = await openItems(database)
      await Item.create({ name: 'taken' })
      const transaction = await sequelize.transaction()
      const shared = withTransaction(modelKysely(sequelize, { item: Item }), transaction)
      if (state === 'half done') expectWarnings(/^Committing transaction .* half done/)
      const { done } = await startUpsert(shared)
      const insert = (id: number) =>
        sequelize
          .getQueryInterface()
          .bulkInsert(Item.tableName, [{ name: `${id}` }], { transaction })
      const writes = Promise.allSettled([...Array(30).keys()].map(insert).concat(done as never))
      if (state === 'awaited') await done
      const [commit] = await Promise.allSettled([transaction.commit()])
      await writes
      expect([commit.status, (await names()).length]).toEqual(
        state === 'awaited' ? ['fulfilled', 31] : ['rejected', 1],
      )
    },
  )

  it('keep a write beside an upsert that fails, whenever it starts', async () => {
    const delays = [...Array(60).keys()]
    const stored = await namesAfter(async (shared) => {
      for (const delay of delays) {
        await nested(shared, async (trx) => {
          const own = withTransaction(shared, await getTransaction(trx))
          const later = async (work: () => Promise<unknown>, ticks: number) => {
            for (let tick = 0; tick < ticks; tick++) await null
            return work()
          }
          await Promise.all([
            later(() => failingUpsert(own), 10),
            later(() => addItem(own, `${delay}`), delay),
          ])
        })
      }
    })
    expect(stored).toHaveLength(delays.length)
  })

  it('never report as stored a write that a later one has undone', async () => {
    for (let ticks = 0; ticks < 40; ticks += 3) {
      let outcome: unknown
      const stored = await namesAfter(async (shared) => {
        const outer = nested(shared, async (trx) => {
          const own = withTransaction(shared, await getTransaction(trx))
          const inner = await own.startTransaction().execute()
          // The write waits behind this for the connection, and the rollback behind the write.
          const busy = scalar(own, sql`1`)
          const write = addItem(own, 'a')
          for (let tick = 0; tick < ticks; tick++) await null
          await Promise.all([busy, write, inner.rollback().execute()])
        })
        outcome = await outer.then(
          () => ['a'],
          () => [],
        )
      })
      expect(stored).toEqual(outcome)
    }
  })
})

it('lets a long line wait for a lock while it moves, and no longer', async () => {
  vi.useFakeTimers()
  try {
    const timeout = { ms: 100, error: () => new Error('stuck') }
    const lock = new Lock({ timeout, waitsWhileMoving: true })
    let unlock = lock.acquireAtOnce()
    const turns = [1, 2, 3].map(() => lock.acquire())
    const last = failure(lock.acquire() as Promise<unknown>)
    for (const turn of turns) {
      vi.advanceTimersByTime(90)
      unlock()
      unlock = await turn
    }
    vi.advanceTimersByTime(200)
    expect((await last).message).toBe('stuck')
  } finally {
    vi.useRealTimers()
  }
})

it('keeps the place of a waiter whose condition is not met, and times it out only then', async () => {
  vi.useFakeTimers()
  try {
    const lock = new Lock()
    const timeout = { ms: 100, error: () => new Error('stuck') }
    const order: string[] = []
    let isOpen = false
    const wait = async (name: string, isMet: () => boolean) => {
      const unlock = await lock.acquire({ isMet, timeout })
      order.push(name)
      unlock()
    }
    const unlock = lock.acquireAtOnce()
    const never = failure(wait('never', () => false))
    const waits = [wait('first', () => isOpen), wait('second', () => true)]
    isOpen = true
    vi.advanceTimersByTime(500)
    unlock()
    await Promise.all(waits)
    expect(await Promise.race([never, 'waiting'])).toBe('waiting')
    vi.advanceTimersByTime(100)
    expect([order, (await never).message]).toEqual([['first', 'second'], 'stuck'])
  } finally {
    vi.useRealTimers()
  }
})
