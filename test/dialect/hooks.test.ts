import { sql } from 'kysely'
import { UniqueConstraintError, type Sequelize } from 'sequelize'
import { expect, it } from 'vitest'
import { getTransaction, withTransaction } from '../../src/index.js'
import { addItem, collect, failure, openItems, scalar } from '../support/items.js'
import { itIf, onEveryEngine, plainKysely } from '../support/targets.js'

/** As row-level security set-ups do: each loose query moves to a transaction that the hook opens. */
function moveLooseQueries(sequelize: Sequelize, prepare: (t: any) => unknown, end = 'commit') {
  sequelize.addHook('beforeQuery', async (options: any, query: any) => {
    if (options.transaction) return
    sequelize.connectionManager.releaseConnection(query.connection)
    options.transaction = options.own = await sequelize.transaction()
    query.connection = options.own.connection
    await prepare(options.own)
  })
  sequelize.addHook('afterQuery', (options: any) => options.own?.[end]())
}

onEveryEngine('a beforeQuery hook that moves a query', (database) => {
  const { family } = database

  it.each([1, 4])('is followed into its transaction, on a pool of %i', async (max) => {
    const { sequelize, db, Item } = await openItems(database, { pool: { max } })
    // The row exists only inside the hook's transaction.
    moveLooseQueries(
      sequelize,
      (transaction) => Item.create({ amount: 7 }, { transaction }),
      'rollback',
    )
    const amounts = (on = db) => on.selectFrom('item').select('amount')
    const reads = [
      () => Item.findAll({ attributes: ['amount'], raw: true }),
      () => amounts().execute(),
      () => collect(amounts().stream()),
      () =>
        db.connection().execute((one) =>
          amounts(one)
            .execute()
            .then(() => amounts(one).execute()),
        ),
    ]
    const all = await Promise.all([...reads, ...reads, ...reads].map((read) => read()))
    expect(all).toEqual(Array(12).fill([{ amount: 7 }]))
  })

  it("keeps the statement's own error", async () => {
    const { sequelize, db, names } = await openItems(database, { pool: { max: 1 } })
    moveLooseQueries(sequelize, () => {})
    await addItem(db, 'a')
    await expect(addItem(db, 'a')).rejects.toThrow(UniqueConstraintError)
    await db.transaction().execute((trx) => addItem(trx, 'b'))
    expect(await names()).toEqual(['a', 'b'])
  })

  it('does not release the connection again when the hook throws', async () => {
    const { sequelize, db } = await openItems(database, { pool: { max: 1 } })
    let held: any
    sequelize.addHook('beforeQuery', async (options: any, query: any) => {
      if (options.transaction || held) return
      sequelize.connectionManager.releaseConnection(query.connection)
      options.transaction = held = await sequelize.transaction()
      throw new Error('No tenant.')
    })
    expect((await failure(addItem(db, 'a'))).message).toBe('No tenant.')
    if (family !== 'sqlite') expect((sequelize.connectionManager as any).pool.using).toBe(1)
    await held.rollback()
  })

  itIf(family === 'postgres')("shows each query only its tenant's rows", async () => {
    const { sequelize, db } = await openItems(database, { pool: { max: 4 } })
    const role = sql.id(`reader_${database.name}`)
    await sql`insert into item (name) values ('a'), ('b'); create role ${role};
      grant select on item to ${role}; alter table item enable row level security;
      create policy own on item using (name = current_setting('app.tenant'))`.execute(db)
    const enter = `set local role reader_${database.name}; set local app.tenant = 'b'`
    moveLooseQueries(sequelize, (transaction) => sequelize.query(enter, { transaction }))
    const reads = Array.from({ length: 20 }, () => db.selectFrom('item').select('name').execute())
    expect(await Promise.all(reads)).toEqual(Array(20).fill([{ name: 'b' }]))
  })

  itIf(family === 'postgres')('is followed to its search path', async () => {
    const sequelize = database.open()
    await sequelize.query('create schema chosen')
    sequelize.addHook(
      'beforeQuery',
      (_: any, query: any) => void (query.options.searchPath = 'chosen'),
    )
    expect(await scalar(plainKysely(sequelize), sql`current_schema()`)).toBe('chosen')
    await plainKysely(sequelize)
      .transaction()
      .execute(async (trx) => {
        const shared = withTransaction(plainKysely(sequelize), await getTransaction(trx))
        await failure(shared.transaction().execute((inner) => scalar(inner, sql`1 / 0`)))
        expect(await scalar(trx, sql`current_schema()`)).toBe('chosen')
      })
  })
})
