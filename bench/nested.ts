import assert from 'node:assert/strict'
import { relations } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable, timestamp, varchar } from 'drizzle-orm/pg-core'
import { associationsOf, createKysely } from 'kysely-sequelize-bridge'
import type pg from 'pg'
import { DataTypes, type Sequelize } from 'sequelize'
import type { Contenders, Db } from './contenders.js'
import { mapValues, race, type Times } from './race.js'

const PARENTS = 50
const LIST = 10
const BOTH = ['pets', 'toys']

async function createTables(sequelize: Sequelize) {
  const define = (name: string, options = {}) =>
    sequelize.define<any>(name, { name: DataTypes.STRING, rank: DataTypes.INTEGER }, options)
  const indexed = () => ({ indexes: [{ fields: ['ownerId'] }] })
  const models = {
    owner: define('owner'),
    pet: define('pet', indexed()),
    toy: define('toy', indexed()),
  }
  const rows = (count: number) =>
    Array.from({ length: count }, (_, rank) => ({
      name: `Name ${rank}`,
      rank,
      ownerId: 1 + Math.floor(rank / LIST),
    }))
  await models.owner.sync()
  await models.owner.bulkCreate(rows(20 * PARENTS))
  for (const child of [models.pet, models.toy]) {
    models.owner.hasMany(child)
    await child.sync()
    await child.bulkCreate(rows(20 * PARENTS * LIST))
  }
  // Without statistics, a planner could give Sequelize's join an unfairly bad plan.
  const isMysql = sequelize.getDialect() === 'mysql'
  await sequelize.query(isMysql ? 'analyze table owners, pets, toys' : 'analyze')
  return models
}

function openDrizzle(pool: pg.Pool) {
  const time = (name: string) => timestamp(name, { withTimezone: true })
  const columns = () => ({
    id: integer('id').primaryKey(),
    name: varchar('name'),
    rank: integer('rank'),
    createdAt: time('createdAt'),
    updatedAt: time('updatedAt'),
  })
  const owners = pgTable('owners', columns())
  const [pets, toys] = BOTH.map((name) =>
    pgTable(name, { ...columns(), ownerId: integer('ownerId') }),
  )
  const toOwner = (table: typeof pets) =>
    relations(table!, ({ one }) => ({
      owner: one(owners, { fields: [table!.ownerId], references: [owners.id] }),
    }))
  const lists = relations(owners, ({ many }) => ({ pets: many(pets!), toys: many(toys!) }))
  const schema = { owners, pets, toys, lists, petOwner: toOwner(pets), toyOwner: toOwner(toys) }
  const { query } = drizzle(pool, { schema }) as any
  return (names: string[]) =>
    query.owners.findMany({
      with: Object.fromEntries(names.map((name) => [name, true])),
      orderBy: owners.id,
      limit: PARENTS,
    })
}

/** The first 50 of 1,000 parents, with one or two lists of 10, and every attribute. */
export async function nestedLoads({ Item, pool }: Contenders): Promise<Times> {
  const sequelize = Item.sequelize!
  const models = await createTables(sequelize)
  const db = createKysely({ sequelize, models }) as Db
  const { include } = associationsOf(models) as any
  const ours = (names: string[], limit = PARENTS) =>
    db
      .selectFrom('owner')
      .selectAll()
      .select((eb) => names.map((name) => include(eb, `owner.${name}`)))
      .orderBy('id')
      .limit(limit)
      .execute()
  const found = (separate: boolean) => (names: string[]) =>
    models.owner.findAll({
      include: names.map((association) => ({ association, separate })),
      order: ['id'],
      limit: PARENTS,
    })
  const loaders = {
    include: ours,
    joined: found(false),
    separate: found(true),
    ...(pool && { drizzle: openDrizzle(pool) }),
  }

  const content = (rows: any[]) =>
    rows
      .map((one) => one.toJSON?.() ?? one)
      .map((row) => ({
        ...row,
        ...Object.fromEntries(
          BOTH.map((name) => [name, row[name].toSorted((a: any, b: any) => a.id - b.id)]),
        ),
      }))
  const expected = content(await loaders.joined(BOTH))
  assert.equal(expected.flatMap(({ toys }) => toys).length, PARENTS * LIST)
  const runs: Record<string, () => Promise<unknown>> = {
    tenfold: () => ours(['pets'], 10 * PARENTS),
  }
  for (const [name, load] of Object.entries(loaders)) {
    assert.deepEqual(content(await load(BOTH)), expected, name)
    runs[`${name} 1`] = () => load(['pets'])
    runs[`${name} 2`] = () => load(BOTH)
  }
  // An untimed run first, so that each pays for its own garbage and not for that of the one before.
  return race(
    mapValues(runs, (run) => ({ before: run, run })),
    25,
  )
}
