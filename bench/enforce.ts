import assert from 'node:assert/strict'
import { createKysely, upsert } from 'kysely-sequelize-bridge'
import { DataTypes, Op, type ModelStatic } from 'sequelize'
import type { Contenders, Db } from './contenders.js'
import { collectGarbage, mapValues, race, type Times } from './race.js'
import { makeRows, raceByKey, UPDATED } from './workloads.js'

/** The same table under a setter, a getter, a validator and a scope that hides no row. */
function defineRuled(Item: ModelStatic<any>): ModelStatic<any> {
  const attributes = {
    name: {
      type: DataTypes.STRING,
      validate: { len: [1, 100] as [number, number] },
      set(this: any, name: string) {
        this.setDataValue('name', name.trim())
      },
    },
    note: {
      type: DataTypes.TEXT,
      get(this: any) {
        return this.getDataValue('note')?.trim() ?? null
      },
    },
    quantity: DataTypes.INTEGER,
    price: DataTypes.DOUBLE,
    active: DataTypes.BOOLEAN,
    details: DataTypes.JSON,
  }
  const defaultScope = { where: { quantity: { [Op.gte]: 0 } } }
  const options = { tableName: 'item', underscored: true, defaultScope }
  return Item.sequelize!.define('ruled', attributes, options)
}

/** `off` and `on` have a model without rules. All four share one pool. */
export async function enforcedByKey({ Item }: Contenders): Promise<Times> {
  const Ruled = defineRuled(Item)
  const open = (item: ModelStatic<any>, enforce: boolean) => {
    const db = createKysely({ sequelize: Item.sequelize!, models: { item }, enforce }) as Db
    return (id?: number) => db.selectFrom('item').selectAll().where('id', '=', id).execute()
  }
  const readers = {
    off: open(Item, false),
    on: open(Item, true),
    ruled: open(Ruled, true),
    orm: async (id?: number) => [(await Ruled.findByPk(id)).get()],
  }
  for (const read of Object.values(readers)) assert.deepEqual(await read(77), await readers.orm(77))
  return raceByKey(readers, 6)
}

export function enforcedInBulk({ Item }: Contenders): Promise<Times> {
  const item = defineRuled(Item)
  const db = createKysely({ sequelize: Item.sequelize!, models: { item }, enforce: true }) as Db
  const rows = makeRows(10_000, 1)
  const runs: Record<string, () => Promise<unknown>> = {
    ruledRead: () => db.selectFrom('item').selectAll().execute(),
    findAll: async () => (await item.findAll()).map((one) => one.get()),
    ruledUpsert: () => upsert(db, 'item', rows),
    bulkCreate: () =>
      item.bulkCreate(rows, { updateOnDuplicate: UPDATED, validate: true, returning: false }),
  }
  return race(
    mapValues(runs, (run) => ({ before: collectGarbage, run })),
    12,
  )
}

export function updateWithHooks({ Item }: Contenders, count: number): Promise<Times> {
  const item = defineRuled(Item)
  const sequelize = item.sequelize!
  item.beforeUpdate((one) => void (one.active = one.quantity % 2 === 0))
  const db = createKysely({ sequelize, models: { item }, enforce: { hooks: 'run' } }) as Db
  const runs: Record<string, () => Promise<unknown>> = {
    hooked: () =>
      db
        .updateTable('item')
        .set((eb) => ({ quantity: eb('quantity', '+', 1) }))
        .where('id', '<=', count)
        .execute(),
    loop: () =>
      sequelize.transaction(async (transaction) => {
        const where = { id: { [Op.lte]: count } }
        for (const one of await item.findAll({ where, order: ['id'], lock: true, transaction }))
          await one.set({ quantity: one.quantity + 1 }).save({ transaction })
      }),
  }
  const repeats = Math.ceil(30 / count)
  const repeated = (run: () => Promise<unknown>) => async () => {
    for (let index = 0; index < repeats; index++) await run()
  }
  return race(
    mapValues(runs, (run) => ({ run: repeated(run) })),
    20,
  )
}
