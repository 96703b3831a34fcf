import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { sql } from 'kysely'
import { upsert } from 'kysely-sequelize-bridge'
import type { Contenders, Db } from './contenders.js'
import {
  collectGarbage,
  collectYoungGarbage,
  mapValues,
  race,
  type Runner,
  type Times,
} from './race.js'

const ROWS = 10_000
const CLIENTS = 50
const START = Date.UTC(2024, 0, 1)

type Reader = (id?: number) => Promise<any[]>

const NAMES = ['Item', 'Größe', '商品', "O'Brien's"]

/** Untidy on purpose: long fractions, nulls, text beyond ASCII, and JSON. */
export function makeRows(count: number, version = 0) {
  return Array.from({ length: count }, (_, index) => ({
    id: index + 1,
    name: `${NAMES[index % NAMES.length]} ${index}`,
    note: index % 5 ? `A note of ordinary length about item ${index}, version ${version}.` : null,
    quantity: index % 500,
    price: index % 11 ? index / 3 : null,
    active: index % 3 === 0,
    details: index % 2 ? { size: index % 7, colours: ['red', 'écru'] } : null,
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

const kyselies = ({ plain, twin, prepared, models, peer, own, borrowing }: Contenders) => ({
  plain,
  twin,
  prepared,
  models,
  peer,
  own,
  ...(borrowing && { borrowing }),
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
    const details = typeof row.details === 'string' ? JSON.parse(row.details) : row.details
    return [
      details,
      row.id,
      row.name,
      row.note,
      row.quantity,
      row.price,
      Boolean(row.active),
      ...times,
    ]
  })
}

async function assertSameRows(all: Record<string, Reader>, id: number | undefined): Promise<void> {
  const expected = content(await all.orm!(id))
  assert.equal(expected.length, id ? 1 : ROWS)
  for (const [name, read] of Object.entries(all))
    assert.deepEqual(content(await read(id)), expected, name)
}

async function readKeys(read: Reader, count: number, offset = 0): Promise<void> {
  for (let index = 0; index < count; index++) await read(1 + (((offset + index) * 37) % ROWS))
}

export async function selectByKey(contenders: Contenders): Promise<Times> {
  const all = readers(contenders)
  await assertSameRows(all, 77)
  return raceByKey(all, 12)
}

export async function raceByKey(all: Record<string, Reader>, seconds: number): Promise<Times> {
  // V8 optimizes the code that runs once for each query only after thousands of queries.
  await Promise.all(Object.values(all).map((read) => readKeys(read, 10_000)))
  // The untimed selects wake the contender's own server process.
  const runner = (read: Reader): Runner => ({
    before: () => readKeys(read, 3),
    run: () => readKeys(read, 20),
  })
  return race(mapValues(all, runner), seconds)
}

/** The quick contenders race apart from the slow ones, whose garbage would blur their small gaps. */
export const readMany =
  (names: readonly string[], seconds: number) =>
  async (contenders: Contenders): Promise<Times> => {
    const all = readers(contenders)
    await assertSameRows(all, undefined)
    return race(
      Object.fromEntries(
        names.map((name) => [name, { before: collectYoungGarbage, run: () => all[name]!() }]),
      ),
      seconds,
    )
  }

export function concurrentClients(contenders: Contenders): Promise<Times> {
  const { plain, twin, own, peer, borrowing } = readers(contenders)
  const clients = (read: Reader | undefined): Runner => ({
    run: () =>
      Promise.all(Array.from({ length: CLIENTS }, (_, client) => readKeys(read!, 2, client * 2))),
  })
  return race(mapValues({ plain, twin, own, peer, ...(borrowing && { borrowing }) }, clients), 40)
}

export async function threeWrites(contenders: Contenders): Promise<Times> {
  const { Item } = contenders
  const { models: _, ...all } = kyselies(contenders)
  const TRANSACTIONS = 5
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
  const before = await Item.sum('quantity')
  const times = await race(mapValues(all, through), 15)
  assert.equal(await Item.sum('quantity'), before + written)
  return times
}

export const UPDATED = ['name', 'note', 'quantity', 'price', 'active', 'details', 'updatedAt']

/** Half of the rows are stored already. In the `mixed` ones, every tenth omits its null note. */
export const bulkUpsert =
  (names: readonly string[], seconds: number) =>
  async (contenders: Contenders): Promise<Times> => {
    const { Item, models } = contenders
    const [rows, tenfold] = [makeRows(ROWS, 1), makeRows(10 * ROWS, 1)]
    const mixed = rows.map(({ note: _, ...rest }, index) => (index % 10 ? rows[index]! : rest))
    const writers: Record<string, [expected: typeof rows, run: () => Promise<unknown>]> = {
      upsert: [rows, () => upsert(models, 'item', rows)],
      mixed: [rows, () => upsert(models, 'item', mixed)],
      tenfold: [tenfold, () => upsert(models, 'item', tenfold)],
      bulkCreate: [
        rows,
        () => Item.bulkCreate(mixed, { updateOnDuplicate: UPDATED, returning: false }),
      ],
    }
    const chosen = Object.fromEntries(names.map((name) => [name, writers[name]!]))
    const runners = mapValues(chosen, ([expected, run]) => ({
      before: () => fill(contenders, expected.length / 2).then(collectGarbage),
      run,
    }))
    for (const [name, { before, run }] of Object.entries(runners)) {
      await before().then(run)
      const stored = models.selectFrom('item').select(Object.keys(rows[0]!)).orderBy('id')
      assert.deepEqual(await stored.execute(), writers[name]![0], name)
    }
    return race(runners, seconds)
  }

export function streamAll({ models }: Contenders): Promise<Times> {
  const query = models.selectFrom('item').selectAll()
  const stream = async () => {
    let seen = 0
    for await (const _ of query.stream()) seen++
    assert.equal(seen, ROWS)
  }
  return race({ stream: { run: stream }, execute: { run: () => query.execute() } }, 5)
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
