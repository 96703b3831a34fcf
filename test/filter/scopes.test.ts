import { col, fn, literal, Op, where } from 'sequelize'
import { expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { withOptions } from '../../src/index.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'
import { defineShop, idsFromBoth, refusal, useShop } from './shop.js'

onEveryEngine('filters under scopes', (database) => {
  const shop = useShop(database)
  const under = (scope: object, json: object) => {
    const model = shop.Customer.scope(scope)
    return { model, request: shop.filter({}, model).parseJson(json) }
  }
  const idsUnder = (scope: object, json: object = {}) => {
    const { model, request } = under(scope, json)
    return shop.ids(request, model)
  }

  it('never brings back what the default scope hides, even if it is listed', async () => {
    const filter = shop.filter({ orderBy: ['password'], groupBy: ['password'] })
    const refusals = [
      { attributes: ['password'] },
      { group: ['password'] },
      { include: [{ as: 'orders', attributes: ['card'] }] },
    ].map((json) => refusal(() => filter.parseJson(json)))
    expect(refusals).toEqual([
      'not_allowed at attributes[0]',
      'not_allowed at group[0]',
      'not_allowed at include[0].attributes[0]',
    ])
    const request = filter.parseJson({
      include: ['orders', 'paidOrders', 'referrer', 'tags'],
      order: ['password'],
    })
    // A hidden attribute is ordered by its rank, which is a window function.
    if (database.target.lacksCtes) return
    expect(await shop.ids(request)).toEqual([6, 5, 4, 3, 2, 1])
    for (const raw of [false, true]) {
      const found = await shop.Customer.findAll({ ...request.findOptions(), raw })
      expect(JSON.stringify(found)).not.toMatch(/password|pw\d|card|kind/)
    }
  })

  it("does not select what the scope's own include leaves out", async () => {
    const including = (attributes: object) => ({
      include: [{ model: shop.Order, as: 'orders', required: false, attributes }],
    })
    const total = { include: [{ as: 'orders', attributes: ['total'] }] }
    for (const attributes of [['id', 'status'], { exclude: ['total'] }]) {
      expect(refusal(() => under(including(attributes), total))).toBe(
        'not_allowed at include[0].attributes[0]',
      )
      const { model, request } = under(including(attributes), { include: ['orders'] })
      const [ada] = await model.findAll(request.findOptions())
      expect(Object.keys(ada.orders[0].toJSON()).sort()).toEqual(['id', 'status'])
    }
    expect(refusal(() => under(including([]), total))).toBe('accepted')
  })

  it("adds to a scope's where, whatever its shape", async () => {
    const json = { where: { age: [20, 36], $or: [{ id: { $gt: 0 } }] } }
    for (const scope of [
      { age: 20 },
      { [Op.and]: [{ age: 20 }] },
      { [Op.or]: [{ id: 2 }, { id: 6 }] },
      [{ age: 20 }],
      literal('age = 20'),
      where(fn('abs', col('Customer.age')), 20),
    ]) {
      expect(await idsUnder({ where: scope }, json)).toEqual([2, 6])
    }
  })

  it("puts the request's order before the scope's", async () => {
    const scope = { where: { age: [20, 36], banned: false }, order: [['joinedAt', 'DESC']] }
    expect(await idsUnder(scope)).toEqual([2, 1, 6, 3])
    for (const include of [[], ['orders']]) {
      expect(await idsUnder(scope, { order: [['age', 'DESC']], include })).toEqual([1, 3, 2, 6])
    }
  })

  it("selects less than a scope's list, and takes over from its limit", async () => {
    const { model, request } = under(
      { attributes: ['id', 'name', 'age'], limit: 1, offset: 3 },
      { attributes: ['name'], pageSize: 2 },
    )
    const found = await model.findAll(request.findOptions())
    expect(found.map((one) => one.toJSON())).toEqual([{ name: 'Ada' }, { name: 'Bob' }])
  })

  it("keeps a scope's required include required, even when the request loads it", async () => {
    const scope = () => ({
      include: [{ model: shop.Order, as: 'orders', where: { total: { [Op.gt]: 99 } } }],
    })
    expect(await idsUnder(scope())).toEqual([1, 2, 7])
    expect(await idsUnder(scope(), { include: [{ as: 'orders', required: false }] })).toEqual([
      1, 2, 7,
    ])
    const { model, request } = under(scope(), {})
    expect(await model.count(request.countOptions())).toBe(3)
  })

  it.each([
    [{ separate: true }, [1, 2, 3]],
    [{ attributes: ['id', 'total', 'customerId'] }, [1, 2, 3]],
    [{ include: [{ association: 'items', where: { sku: 'b' } }] }, [1]],
    [{ paranoid: false, where: { status: 'paid' } }, [2, 5]],
  ])("reaches an association under its target's scope %j", async (scope, expected) => {
    const { Customer, Order } = defineShop(shop.sequelize)
    Order.addScope('defaultScope', scope, { override: true })
    const filter = defineFilter(Customer, {
      include: { orders: { filterBy: ['total'], attributes: ['total', 'customerId'] } },
    })
    const request = filter.parseJson({ include: [{ as: 'orders', where: { total: { $gt: 99 } } }] })
    const from = modelKysely(shop.sequelize, { customer: Customer }).selectFrom('customer')
    expect(await idsFromBoth(request, Customer, from)).toEqual(expected)
    const loaded = (await Customer.findAll(request.findOptions())).map(({ orders }) => orders)
    expect(loaded.every((orders) => orders.length > 0)).toBe(true)
    expect(loaded.flat().every(({ total }) => total > 99)).toBe(true)
  })

  it('shows soft-deleted parents only if both the scope and the query do', async () => {
    const { model, request } = under({ paranoid: false }, { where: { 'team.id': [1, 3] } })
    expect(() => request.applyTo(shop.db.selectFrom('customer').selectAll())).toThrow(
      /paranoid: false/,
    )
    const from = withOptions(shop.db, { paranoid: false }).selectFrom('customer')
    expect(await idsFromBoth(request, model, from)).toEqual([1, 5, 7, 8])
  })

  it('refuses in Kysely a scope that only a join can apply', () => {
    const { request } = under({ include: ['team'], where: { '$team.name$': 'Red' } }, {})
    expect(() => request.applyTo(shop.db.selectFrom('customer').selectAll())).toThrow(
      /Customer.unscoped\(\)/,
    )
  })
})
