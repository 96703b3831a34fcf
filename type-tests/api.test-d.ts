import type { ControlledTransaction, Generated, GeneratedAlways, Kysely, Selectable } from 'kysely'
import {
  fn,
  Model,
  Op,
  QueryTypes,
  type CreationOptional,
  type InferAttributes,
  type InferCreationAttributes,
  type Sequelize,
  type Transaction,
} from 'sequelize'
import { expectError, expectType } from 'tsd'
import {
  createKysely,
  findAllFrom,
  fromFinder,
  getTransaction,
  hydrate,
  streamFinder,
  toLiteral,
  toQuery,
  toSql,
  upsert,
  withOptions,
  withTransaction,
  type KyselifyDatabase,
  type KyselifyModel,
} from '../src/index.js'

class Toy extends Model<InferAttributes<Toy>, InferCreationAttributes<Toy>> {
  declare id: CreationOptional<number>
  declare name: string
  declare count: CreationOptional<number>
}

class Box extends Model<InferAttributes<Box>, InferCreationAttributes<Box>> {
  declare toyId: number
}

declare const sequelize: Sequelize
declare const transaction: Transaction

const models = { toy: Toy, box: Box }
const db = createKysely({ sequelize, models })
type Database = KyselifyDatabase<typeof models>
expectType<Kysely<Database>>(db)
expectError(createKysely({ sequelize, models: { toy: {} } }))

type Overrides = { toy: { count: Generated<string> }; log: { text: string } }
const extended = createKysely<typeof models, Overrides>({ sequelize, models })
expectType<{ count: string; text: string }[]>(
  await extended.selectFrom(['toy', 'log']).select(['count', 'text']).execute(),
)

// Sharing keeps the kind of Kysely.
declare const controlled: ControlledTransaction<Database>
expectType<Kysely<Database>>(withTransaction(db, transaction))
expectType<ControlledTransaction<Database>>(withOptions(controlled, { silent: true }))
expectType<Transaction>(await getTransaction(controlled))
expectError(withOptions(db, { paranoyd: false }))
expectError(withTransaction(db, controlled))

// upsert
const toy = { name: 'a' }
expectType<{ id: number; name: string }[]>(
  (await upsert(db, 'toy', [toy], { returning: ['id', 'name'] })).rows,
)
expectType<Selectable<KyselifyModel<Toy>>[]>(
  (await upsert(controlled, 'toy', toy, { returning: true })).rows,
)
expectType<never[]>((await upsert(db, 'toy', toy)).rows)
await upsert(db, 'toy', toy, {
  update: (eb) => ({ count: eb('toy.count', '+', eb.ref('excluded.count')) }),
  where: (eb) => eb('toy.name', '!=', eb.ref('excluded.name')),
})
declare const numbered: Kysely<{
  t: { id: GeneratedAlways<number>; sum: GeneratedAlways<number>; n: number }
}>
await upsert(numbered, 't', [{ id: 1, n: 1 }, { n: 2 }])
expectError(upsert(numbered, 't', { id: 'a', n: 1 }))
expectError(upsert(numbered, 't', { sum: 1, n: 1 }))
expectError(upsert(db, 'toy', { count: 1 }))
expectError(upsert(db, 'toy', { name: 'a', nmae: 'b' }))
expectError(upsert(db, 'toy', toy, { conflict: ['nmae'] }))
expectError(upsert(db, 'toy', toy, { update: ['nmae'] }))
expectError(upsert(db, 'toy', toy, { returning: ['nmae'] }))
expectError(upsert(db, 'toy', toy, { update: (eb) => ({ count: eb.ref('excluded.name') }) }))

// Kysely into Sequelize
const boxed = toLiteral(db, (eb) =>
  eb.selectFrom('box').select('toyId').whereRef('box.toyId', '=', 'toy.id'),
)
await Toy.findAll({ where: { id: { [Op.in]: boxed } }, order: [[boxed, 'ASC']] })
expectError(
  toLiteral(db, (eb) => eb.selectFrom('box').select('toyId').whereRef('toyId', '=', 'toy.di')),
)
expectError(toLiteral(db, (eb) => eb('toyId', '=', 1), { from: 'toy' }))
const toys = db.selectFrom('toy').selectAll()
expectType<Toy[]>(await sequelize.query(...toQuery(db, toys, { model: Toy })))
expectType<object[]>(await sequelize.query(...toQuery(db, toys, { type: QueryTypes.SELECT })))
expectType<[unknown[], unknown]>(await sequelize.query(...toQuery(db, toys)))
expectType<Toy[]>(hydrate(Toy, await toys.execute()))
expectType<Toy[]>(await findAllFrom(db, Toy, toys, { where: { name: 'a' } }))
expectError(findAllFrom(db, Toy, toys, { where: { nmae: 'a' } }))

// Sequelize into Kysely
expectType<string>((await toSql(Toy).update({ name: 'a' }, { where: { id: 1 } })).sql)
expectError(toSql(Toy).create({ count: 1 }))
const listed = await fromFinder(Toy, { attributes: ['id', ['name', 'title'], [fn('now'), 'at']] })
expectType<{ id: number; title: string; at: unknown }[]>(
  await db.selectFrom(listed.as('l')).selectAll().execute(),
)
const excluding = await fromFinder(Toy, { attributes: { exclude: ['count'] } })
expectType<{ id: number; name: string }[]>(
  await db
    .with('e', () => excluding)
    .selectFrom('e')
    .selectAll()
    .execute(),
)
expectType<{ id: number; name: string; count: number }[]>(
  await db
    .selectFrom((await fromFinder(Toy)).as('t'))
    .selectAll()
    .execute(),
)
const ids = await fromFinder(Toy, { attributes: ['id'] })
db.selectFrom('box').where('toyId', 'in', ids)
expectError(db.selectFrom('toy').where('name', 'in', ids))
expectError(db.selectFrom(ids.as('i')).select('i.name'))
for await (const one of streamFinder(db, Toy)) expectType<Toy>(one)

// The tables are inferred from a transaction as well.
await db.transaction().execute(async (trx) => {
  expectType<{ id: number }[]>((await upsert(trx, 'toy', toy, { returning: ['id'] })).rows)
  expectError(toLiteral(trx, (eb) => eb.ref('toy.nmae')))
  toLiteral(await controlled.savepoint('a').execute(), (eb) => eb.ref('toy.name'))
})
