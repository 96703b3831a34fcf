import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { sql } from 'kysely'
import { upsert } from 'kysely-sequelize-bridge'
import type { Contenders, Db } from './contenders.js'
import { race, type Runner, type Times } from './race.js'

const ROWS = 10_000
const CLIENTS = 50
const START = Date.UTC(2024, 0, 1)

type Reader = (id?: number) => Promise<any[]>

export function makeRows(count: number, version = 0) {
  return Array.from({ length: count }, (_, index) => ({
    id: index + 1,
    name: `Item ${index}`,
    note: `A note of ordinary length about item ${index}, version ${version}.`,
    quantity: index % 500,
    price: (index % 9000) / 4,
    active: index % 3 === 0,
  }))
}

export async function fill({ Item, models }: Contenders, count = ROWS): Promise<void> {
  await Item.truncate()
  const at = (index: number) => new Date(START + index * 1000)
  await upsert(
    models,
    'item',
    makeRows(count).map((row, index) => ({
      ...row,
      createdAt: at(index),
      updatedAt: at(index * 2),
    })),
  )
}

const kyselies = ({ plain, twin, prepared, models, peer, own }: Contenders) => ({
  plain,
  twin,
  prepared,
  models,
  peer,
  own,
})

function readers(contenders: Contenders): Record<string, Reader> {
  const { Item, engine, driver } = contenders
  const through =
    (db: Db): Reader =>
    (id) =>
      (id
        ? db.selectFrom('item').selectAll().where('id', '=', id)
        : db.selectFrom('item').selectAll()
      ).execute()
  const byKey = `select * from item where id = ${engine === 'Postgres' ? '$1' : '?'}`
  return {
    ...mapValues(kyselies(contenders), through),
    orm: async (id) => (id ? [await Item.findByPk(id)] : Item.findAll()),
    driver: (id) => (id ? driver(byKey, [id]) : driver('select * from item', [])),
  }
}

/** Contenders spell keys, booleans and dates in their own ways; the content must be the same. */
function content(rows: any[]): unknown[] {
  return rows.map((one) => {
    const row = one.dataValues ?? one
    const times = [row.createdAt ?? row.created_at, row.updatedAt ?? row.updated_at].map(
      (time) => +new Date(time),
    )
    return [row.id, row.name, row.note, row.quantity, row.price, Boolean(row.active), ...times]
  })
}

async function assertSameRows(all: Record<string, Reader>, id: number | undefined): Promise<void> {
  const expected = content(await all.orm!(id))
  assert.equal(expected.length, id ? 1 : ROWS)
  for (const [name, read] of Object.entries(all))
    assert.deepEqual(content(await read(id)), expected, name)
}

export async function readKeys(read: Reader, count: number, offset = 0): Promise<void> {
  for (let index = 0; index < count; index++) await read(1 + (((offset + index) * 37) % ROWS))
}

export async function selectByKey(contenders: Contenders): Promise<Times> {
  const all = readers(contenders)
  await assertSameRows(all, 77)
  for (const read of Object.values(all)) await readKeys(read, 2000)
  return race(
    mapValues(all, (read) => ({
      before: () => readKeys(read, 30),
      run: () => readKeys(read, 150),
    })),
    96,
  )
}

/** Large reads leave old garbage too. After collecting it, one read warms the code up again. */
async function settle(read: Reader): Promise<void> {
  globalThis.gc!()
  await read()
}

export async function readMany(contenders: Contenders): Promise<Times> {
  const all = readers(contenders)
  await assertSameRows(all, undefined)
  return race(
    mapValues(all, (read) => ({
      before: () => settle(read),
      run: async () => [await read(), await read()],
    })),
    32,
  )
}

export function concurrentClients(contenders: Contenders): Promise<Times> {
  const clients = (read: Reader): Runner => ({
    run: () =>
      Promise.all(Array.from({ length: CLIENTS }, (_, client) => readKeys(read, 20, client * 20))),
  })
  return race(mapValues(readers(contenders), clients), 24)
}

export async function threeWrites(contenders: Contenders): Promise<Times> {
  const { Item } = contenders
  const TRANSACTIONS = 60
  let written = 0
  const repeat = (transact: () => Promise<void>): Runner => ({
    async run() {
      for (let count = 0; count < TRANSACTIONS; count++, written += 3) await transact()
    },
  })
  const through = (db: Db) =>
    repeat(() =>
      db.transaction().execute(async (trx) => {
        for (const id of [1, 2, 3]) {
          await trx
            .updateTable('item')
            .set((eb) => ({ quantity: eb('quantity', '+', 1) }))
            .where('id', '=', id)
            .execute()
        }
      }),
    )
  const orm = repeat(() =>
    Item.sequelize!.transaction(async (transaction) => {
      for (const id of [1, 2, 3]) await Item.increment('quantity', { where: { id }, transaction })
    }),
  )
  const before = await Item.sum('quantity')
  const times = await race({ ...mapValues(kyselies(contenders), through), orm }, 21)
  assert.equal(await Item.sum('quantity'), before + written)
  return times
}

/** Half of the rows are stored already. */
export async function bulkUpsert(contenders: Contenders): Promise<Times> {
  const { Item, models } = contenders
  const updateOnDuplicate = ['name', 'note', 'quantity', 'price', 'active', 'updatedAt']
  const runners: Record<string, Runner> = {}
  for (const count of [ROWS, 10 * ROWS]) {
    const rows = makeRows(count, 1)
    const writers: Record<string, () => Promise<unknown>> = {
      models: () => upsert(models, 'item', rows),
      orm: () => Item.bulkCreate(rows, { updateOnDuplicate }),
    }
    for (const [name, run] of Object.entries(writers)) {
      runners[`${name} ${count}`] = { before: () => fill(contenders, count / 2), run }
      await fill(contenders, count / 2).then(run)
      const stored = await models
        .selectFrom('item')
        .select(Object.keys(rows[0]!))
        .orderBy('id')
        .execute()
      assert.deepEqual(stored, rows, name)
    }
  }
  return race(runners, 7)
}

/** The most, in MB, that the live heap grows while a slow reader streams `count` rows. */
export async function streamGrowth({ models }: Contenders, count: number): Promise<number> {
  const heap = () => {
    globalThis.gc!()
    const { heapUsed, arrayBuffers } = process.memoryUsage()
    return heapUsed + arrayBuffers
  }
  const rows = models
    .selectFrom(['item', 'item as copy'])
    .selectAll('item')
    .where('copy.id', '<=', sql.lit(count / ROWS))
  const before = heap()
  let [seen, peak] = [0, before]
  for await (const row of rows.stream(500)) {
    assert.ok(row.createdAt instanceof Date)
    if (seen++ % (count / 20) !== 0) continue
    // A driver without back-pressure would fill the heap during this pause.
    await sleep(100)
    peak = Math.max(peak, heap())
  }
  assert.equal(seen, count)
  return (peak - before) / 2 ** 20
}

function mapValues<T, U>(object: Record<string, T>, map: (value: T) => U): Record<string, U> {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value)]))
}
