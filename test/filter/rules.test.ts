import { DataTypes, Model } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { onEveryEngine } from '../support/targets.js'
import { offlineShop, refusal, useShop } from './shop.js'

onEveryEngine('filter rules', (database) => {
  const shop = useShop(database)
  const find = (rules: object, query: string) =>
    shop.ids(shop.filter(rules).parseQueryString(query))

  it("puts an alias in place of an attribute's name", async () => {
    const rules = {
      filterBy: [{ years: 'age' }],
      orderBy: [{ number: 'id' }],
      include: { team: { filterBy: [{ squad: 'name' }] } },
    }
    expect(await find(rules, 'years=20&number=DESC')).toEqual([6, 2])
    expect(await find(rules, 'squad=Red&age=20&id=DESC')).toEqual([1, 5])
    const parse = () => shop.filter(rules).parseJson({ where: { age: 20 } })
    expect(refusal(parse)).toBe('not_allowed at where.age')
  })

  it('renames paging keys, in every format', async () => {
    const keys: any = { perPage: 'pageSize', p: 'page' }
    const filter = shop.filter({ strict: true, rename: (key: string) => keys[key] })
    for (const request of [
      filter.parseQueryString('perPage=2&p=2'),
      filter.parseQueryString('perPage=5&pageSize=2&page=2'),
      filter.parseJson({ perPage: 2, p: 2 }),
      filter.parseJson({ _query: { p: 2 }, perPage: 2 }),
      filter.parseTable({ perPage: '2', p: '2' }),
    ])
      expect(await shop.ids(request)).toEqual([3, 4])
    expect(await find({ rename: () => null }, 'page=2&pageSize=2')).toEqual([3, 4])
    expect(await find({ rename: () => expect.unreachable() }, 'search=elm')).toEqual([2])
    const asFilter = { filterBy: [{ page: 'age' }], rename: (key: string) => keys[key] }
    expect(await find(asFilter, 'p=20')).toEqual([2, 6])
  })

  it('reads a list that qs has turned into an object', async () => {
    const long = (...items: unknown[]) => ({
      ...Array.from({ length: 25 }, (_, at) => items[at % items.length]),
    })
    const read = (request: object) => shop.ids(shop.filter().parseJson(request))
    for (const where of [
      { id: long('2', '5') },
      { id: { $in: long('2', '5') } },
      { id: { $or: long('2', '5') } },
      { $or: long({ id: '2' }, { id: '5' }) },
    ])
      expect(await read({ where })).toEqual([2, 5])
    expect(await read({ _query: { order: { 0: { 0: 'id', 1: 'DESC' } } } })).toEqual([
      6, 5, 4, 3, 2, 1,
    ])
  })

  it('refuses a null for the key of an association, and names the way to "has none"', async () => {
    const filter = shop.filter()
    const parsers = [
      () => filter.parseQueryString('team.id[is]=null'),
      () => filter.parseJson({ where: { 'team.id': [null] } }),
      () => filter.parseJson({ where: { 'team.id': { $notNull: false } } }),
    ]
    for (const parse of parsers) expect(parse).toThrow('{"$not": {"team.id": {"$ne": null}}}')
    expect(await shop.ids(filter.parseJson({ where: { 'team.id': [1, null] } }))).toEqual([1, 5])
    const where = { $not: { 'team.id': { $ne: null } } }
    expect(await shop.ids(filter.parseJson({ where }))).toEqual([3, 4])
  })

  it('filters a UUIDV4 as a UUID', () => {
    const Key = shop.sequelize.define('Key', { code: DataTypes.UUIDV4 })
    const filter = defineFilter(Key, { filterBy: ['code'] } as never)
    expect(() => filter.parseQueryString('code=nope')).toThrow(/a UUID/)
  })

  it('adds a request to the presets, and never widens their filter', async () => {
    const rules = { preset: { where: { active: true }, search: ['oak'], order: [['age', 'DESC']] } }
    expect(await find(rules, '')).toEqual([1, 3])
    expect(await find(rules, 'search=fir&id=DESC&age=ASC')).toEqual([5, 3, 1])
    expect(await find(rules, 'active=0')).toEqual([])
    const where = { $or: [{ active: false }, { id: { $gt: 0 } }] }
    expect(await shop.ids(shop.filter(rules).parseJson({ where }))).toEqual([1, 3])
  })

  it('holds a preset on an association against a request that makes it optional', async () => {
    for (const preset of [
      { where: { 'orders.status': 'paid' } },
      { include: [{ as: 'orders', where: { status: 'paid' } }] },
    ]) {
      const request = shop
        .filter({ preset })
        .parseJson({ include: [{ as: 'orders', required: false }] })
      expect(await shop.ids(request)).toEqual([1, 2, 6])
      const [ada] = await shop.Customer.findAll(request.findOptions())
      expect(ada.orders.map(({ id }: any) => id)).toEqual([1])
    }
  })

  it('uses a default until its key is given, and a fallback until any is', async () => {
    const values = { where: { active: true }, order: [['id', 'DESC']] }
    expect(await find({ defaults: values }, 'role=user&role=owner')).toEqual([5, 3])
    expect(await find({ defaults: values }, 'active=0&age=ASC')).toEqual([6, 2])
    expect(await find({ fallback: values }, 'utm=1')).toEqual([5, 3, 1])
    expect(await find({ fallback: values }, 'age=20&age=ASC')).toEqual([2, 6])
  })

  it('renames and skips keys', async () => {
    const rename = (key: string, use: string) =>
      key === 'actions' || (key === 'name' && use === 'order') ? null : key.replace(/^c_/, '')
    const request = shop.filter({ rename }).parseTable({
      filtered: [
        { id: 'actions', value: 1 },
        { id: 'c_age', value: 20 },
      ],
      sorted: [{ id: 'name' }, { id: 'c_id', desc: true }],
    })
    expect(await shop.ids(request)).toEqual([6, 2])
  })

  it('offers a value to the function for its key, then its prefix, then all', async () => {
    const rules = {
      fallback: { where: { id: 1 } },
      customFilters: {
        '*': (value: unknown) => (value === 'any' ? {} : undefined),
        'min_*': (value: unknown, key: string) =>
          value === 'any' ? undefined : { [key.slice(4)]: { $gte: value } },
        min_age: (value: unknown) => (value === 'senior' ? { age: { $gt: 50 } } : undefined),
        referredBy: (value: unknown) => ({ referrerId: value }),
      },
      customOrders: {
        youth: (direction: string) => [['age', direction === 'ASC' ? 'DESC' : 'ASC']],
      },
    }
    expect(await find(rules, 'min_age=senior')).toEqual([5])
    expect(await find(rules, 'min_age=30&youth=ASC')).toEqual([5, 1, 3])
    expect(await find(rules, 'min_age=any')).toHaveLength(6)
    expect(await find(rules, 'referredBy=1')).toEqual([2, 6])

    const { parseQueryString, parseJson } = shop.filter(rules)
    expect(() => parseQueryString('referredBy=x')).toThrow('referredBy must be a whole number.')
    expect(refusal(() => parseQueryString('min_password=a'))).toBe('not_allowed at min_password')
    const operators = () => parseJson({ where: { referredBy: { $gt: 0 } } })
    expect(refusal(operators)).toBe('not_allowed at where.referredBy')
  })
})

describe('mistakes in the rules', () => {
  const { Customer } = offlineShop()
  const Doc = Customer.sequelize!.define('Doc', { body: DataTypes.JSON, label: DataTypes.VIRTUAL })

  it.each<[object, RegExp]>([
    [{ filterby: [] }, /no option "filterby"/],
    [{ filterBy: ['nmae'] }, /rules.filterBy names "nmae", but Customer has only/],
    [{ filterBy: 'name' }, /must be an array/],
    [{ filterBy: ['age', { age: 'id' }] }, /"age" twice/],
    [{ searchBy: ['joinedAt'] }, /not text/],
    [{ attributes: ['password'] }, /default scope does not hide/],
    [{ include: { order: {} } }, /not an association of Customer/],
    [{ include: { orders: true } }, /must be an object/],
    [{ include: { orders: { orderBy: ['total'] } } }, /a row has many "orders"/],
    [{ preset: { where: { teamId: undefined } } }, /rules.preset.where.teamId must be/],
    [{ preset: { search: ['a'] } }, /nothing to search/],
    [{ defaults: { order: ['nope'] } }, /rules.defaults.order\[0\] cannot order by "nope"/],
    [{ limits: { depth: 0 } }, /whole number above 0/],
    [{ pageSize: 5000 }, /over limits.pageSize/],
    [{ customFilters: { a: 1 } }, /must be a function/],
  ])('%j', (rules, message) => {
    expect(() => defineFilter(Customer, rules)).toThrow(message)
  })

  it('names a type that cannot be used, and a model that is not ready', () => {
    expect(() => defineFilter(Doc, { orderBy: ['body'] })).toThrow(/its type has no order/)
    expect(() => defineFilter(Doc, { filterBy: ['label'] })).toThrow(/VIRTUAL/)
    expect(() => defineFilter(class Early extends Model {}, {}).parseJson({})).toThrow(
      /not initialised/,
    )
  })

  it("blames the server for a custom function's unknown attribute", () => {
    const filter = defineFilter(Customer, { customFilters: { a: () => ({ nope: 1 }) } })
    expect(() => filter.parseQueryString('a=1')).toThrow(TypeError)
  })
})
