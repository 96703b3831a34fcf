import { sql } from 'kysely'
import { expect, it } from 'vitest'
import { withTransaction } from '../../src/index.js'
import { onOldestPeers } from '../support/packages.js'
import { itIf, onEveryEngine, plainKysely } from '../support/targets.js'
import { idsFromBoth, openShop, refusal, useShop } from './shop.js'

onEveryEngine('filter outputs', (database) => {
  const shop = useShop(database)
  const ids = async (query: any) => (await query.execute()).map(({ id }: any) => id)

  it('works under an alias, even the name of an association, and beside a join', async () => {
    const request = shop.filter().parseQueryString('orders.status=paid&name=DESC&active=0')
    for (const alias of ['c', 'orders', 'ORDERS']) {
      const query = shop.db
        .selectFrom('team')
        .innerJoin(`customer as ${alias}`, `${alias}.teamId`, 'team.id')
        .select([`${alias}.id`, 'team.name'])
      expect((await ids(request.applyTo(query))).sort()).toEqual([2, 6])
    }
  })

  it("adds to the caller's own conditions, and is not bypassed by a raw or", async () => {
    const request = shop.filter().parseQueryString('active=1')
    const query = shop.db
      .selectFrom('customer')
      .select('id')
      .where(sql<boolean>`age = 20 or age = 36`)
    expect(await ids(request.applyTo(query))).toEqual([1, 3])
    const options = request.findOptions()
    const found = await shop.Customer.findAll({ ...options, where: { ...options.where, age: 36 } })
    expect(found.map(({ id }) => id)).toEqual([1, 3])
  })

  it("takes the caller's own include", async () => {
    const options = shop
      .filter()
      .parseQueryString('age=20&age=36&age=DESC&pageSize=3')
      .findOptions()
    const found = await shop.Customer.findAll({
      ...options,
      include: [{ association: 'orders', required: false }],
    })
    expect(found.map(({ id }) => id)).toEqual([1, 3, 2])
  })

  itIf(database.family === 'postgres')('follows withSchema into its subqueries', async () => {
    const request = shop.filter().parseQueryString('tags.label=new&team.name=ASC')
    const query = request.applyTo(shop.db.withSchema('public').selectFrom('customer').select('id'))
    expect(query.compile().sql).toContain('join "public"."taggings"')
    expect(await ids(query)).toEqual([2, 1])
  })

  it('counts the matches of every page', async () => {
    const request = shop.filter().parseJson({
      include: [{ as: 'orders', where: { total: { $gt: 0 } } }, 'tags'],
      page: 2,
      pageSize: 2,
    })
    const counting = shop.db.selectFrom('customer').select((eb) => eb.fn.countAll().as('n'))
    const { rows, count } = await shop.Customer.findAndCountAll(request.findOptions())
    expect([request.page, request.pageSize, rows.length, count]).toEqual([2, 2, 1, 3])
    expect(await shop.Customer.count(request.countOptions())).toBe(3)
    expect(Number((await request.applyWhere(counting).executeTakeFirstOrThrow()).n)).toBe(3)
  })

  it('refuses a query that it would answer wrongly', () => {
    const { db, sequelize } = shop
    const { applyTo } = shop.filter().parseJson({})
    const customers = db.selectFrom('customer').select('id')
    expect(() => applyTo(plainKysely(sequelize).selectFrom('customers').selectAll())).toThrow(
      /createKysely/,
    )
    expect(() => applyTo(db.deleteFrom('customer') as any)).toThrow(/needs a select/)
    expect(() => applyTo(db.selectFrom('team').selectAll())).toThrow(/is for Customer/)
    expect(() => applyTo(customers.union(customers))).toThrow(/union/)
    const grouped = shop.filter().parseJson({ group: ['role'] })
    expect(refusal(() => grouped.applyTo(customers))).toBe('unsupported at group')
  })

  it('runs a request that is at every limit', async () => {
    const list = Array.from({ length: 1000 }, (_, id) => id)
    let deep: object = { 'orders.items.sku': 'a' }
    // The parser of an older SQLite has a short stack.
    const levels = onOldestPeers && database.family === 'sqlite' ? 10 : 30
    for (let level = 0; level < levels; level++) deep = { id: { $gt: 0 }, $not: deep }
    for (const [json, expected] of [
      [{ where: { id: list, age: list }, pageSize: 1000 }, [1, 2, 3, 5, 6]],
      [{ where: { $or: list.slice(0, 199).map((age) => ({ age })) } }, [1, 2, 3, 5, 6]],
      [{ where: deep }, [1]],
      [{ where: { name: { $iLike: '%é'.repeat(500) } } }, []],
      [{ page: 2 ** 31, pageSize: 1 }, []],
    ] as const) {
      expect(await shop.ids(shop.filter().parseJson(json))).toEqual(expected)
    }
  })

  itIf(database.family === 'mysql')('keeps values as data under NO_BACKSLASH_ESCAPES', async () => {
    const { sequelize, Customer, db } = shop
    const transaction = await sequelize.transaction()
    try {
      await sequelize.query("set sql_mode = 'NO_BACKSLASH_ESCAPES'", { transaction })
      const model = { findAll: (options: object) => Customer.findAll({ ...options, transaction }) }
      const from = withTransaction(db, transaction).selectFrom('customer')
      const find = (where: object) => idsFromBoth(shop.filter().parseJson({ where }), model, from)
      expect(await find({ name: "O'Dan \\ $1" })).toEqual([4])
      expect(await find({ name: { $substring: "'Dan \\" } })).toEqual([4])
      expect(await find({ name: "' or 1 = 1 or '" })).toEqual([])
    } finally {
      await sequelize.query('set sql_mode = default', { transaction })
      await transaction.rollback()
    }
  })

  for (const options of [
    { minifyAliases: true },
    { quoteIdentifiers: false },
    { define: { schema: 'public' } },
  ])
    itIf(database.family === 'postgres')(`works with ${JSON.stringify(options)}`, async () => {
      const other = await openShop(database, options)
      const request = other.filter().parseJson({
        attributes: ['id'],
        include: [{ as: 'orders', include: [{ as: 'items', where: { sku: ['a', 'c'] } }] }],
        order: ['team.name', 'age'],
      })
      expect(await other.ids(request)).toEqual([2, 1])
    })
})
