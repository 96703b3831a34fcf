import assert from 'node:assert/strict'
import { createKysely, upsert } from 'kysely-sequelize-bridge'
import { DataTypes, Op, type ModelStatic } from 'sequelize'
import type { Contenders, Db } from './contenders.js'
import { race, type Runner, type Times } from './race.js'
import { makeRows, readKeys } from './workloads.js'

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
        return this.getDataValue('note')?.trim()
      },
    },
    quantity: DataTypes.INTEGER,
    price: DataTypes.DOUBLE,
    active: DataTypes.BOOLEAN,
  }
  const defaultScope = { where: { quantity: { [Op.gte]: 0 } } }
  const options = { tableName: 'item', underscored: true, defaultScope }
  return Item.sequelize!.define('ruled', attributes, options)
}

/** `off` and `on` have a model without rules. All four share one pool. */
function raceOn(
  { Item }: Contenders,
  rounds: number,
  byKysely: (db: Db) => Runner,
  byOrm: (model: ModelStatic<any>) => Runner,
): Promise<Times> {
  const Ruled = defineRuled(Item)
  const open = (item: ModelStatic<any>, enforce: boolean) =>
    byKysely(createKysely({ sequelize: Item.sequelize!, models: { item }, enforce }) as Db)
  const runners = { off: open(Item, false), on: open(Item, true), ruled: open(Ruled, true) }
  return race({ ...runners, orm: byOrm(Ruled) }, rounds)
}

export function enforcedByKey(contenders: Contenders): Promise<Times> {
  const reading = (read: (id?: number) => Promise<any[]>): Runner => ({
    before: async () => assert.equal((await read(77))[0].name, 'Item 76'),
    run: () => readKeys(read, 150),
  })
  return raceOn(
    contenders,
    96,
    (db) => reading((id) => db.selectFrom('item').selectAll().where('id', '=', id).execute()),
    (model) => reading(async (id) => [(await model.findByPk(id)).get()]),
  )
}

export function enforcedRead(contenders: Contenders): Promise<Times> {
  const reading = (read: () => Promise<any[]>): Runner => ({
    before: async () => globalThis.gc!(),
    run: async () => assert.equal((await read()).length, 10_000),
  })
  return raceOn(
    contenders,
    24,
    (db) => reading(() => db.selectFrom('item').selectAll().execute()),
    (model) => reading(async () => (await model.findAll()).map((one) => one.get())),
  )
}

export function enforcedUpsert(contenders: Contenders): Promise<Times> {
  const rows = makeRows(10_000, 1)
  const updateOnDuplicate = ['name', 'note', 'quantity', 'price', 'active', 'updatedAt']
  const before = async () => globalThis.gc!()
  return raceOn(
    contenders,
    12,
    (db) => ({ before, run: () => upsert(db, 'item', rows) }),
    (model) => ({
      before,
      run: () => model.bulkCreate(rows, { updateOnDuplicate, validate: true }),
    }),
  )
}
