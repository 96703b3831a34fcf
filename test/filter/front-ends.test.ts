import { parse } from 'node:querystring'
import express from 'express'
import { DataTypes, Model, Sequelize } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { defineFilter, FilterError } from '../../src/filter/index.js'
import { connectsIn } from '../support/data-types.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { idsFromBoth, offlineShop, refusal, RULES, useShop } from './shop.js'

const extended = express().set('query parser', 'extended').get('query parser fn')

const ALL = [1, 2, 3, 4, 5, 6]

onEveryEngine('what front ends send', (database) => {
  const shop = useShop(database)
  const byQuery = (input: unknown, rules = {}) =>
    shop.ids(shop.filter(rules).parseQueryString(input))
  const byJson = (input: unknown, rules = {}) => shop.ids(shop.filter(rules).parseJson(input))
  const byTable = (input: unknown) => shop.ids(shop.filter().parseTable(input))

  it.each<[string, unknown, number[]]>([
    ['eq', '2025-03-04', [1, 2]],
    ['ne', '2025-03-04', [3, 5, 6]],
    ['gt', '2025-03-04', [5]],
    ['gte', '2025-03-04', [1, 2, 5]],
    ['lt', '2025-03-04', [3, 6]],
    ['lte', '2024-12-31', [3]],
    ['lte', '9999-12-31', [1, 2, 3, 5, 6]],
    ['gt', '9999-12-31', []],
    ['in', ['2025-03-04', '2025-06-01T12:00Z'], [1, 2, 5]],
    ['notIn', ['2025-03-04', '2025-06-01'], [3, 6]],
    ['between', ['2025-01-15', '2025-03-04'], [1, 2, 6]],
    ['notBetween', ['2025-01-15', '2025-03-04'], [3, 5]],
    ['between', ['', '2025-01-15'], [3, 6]],
    ['notBetween', ['2025-01-15', ''], [3]],
    ['between', ['', ''], ALL],
    ['notBetween', ['', ''], ALL],
    ['eq', '2025-03-04 00:00', [1]],
  ])('reads a day as the whole day, in every format: %s %j', async (operator, value, ids) => {
    const query = [value].flat().map((one) => `joinedAt[${operator}]=${one}`)
    expect(await byQuery(query.join('&'))).toEqual(ids)
    expect(await byJson({ where: { joinedAt: { [`$${operator}`]: value } } })).toEqual(ids)
    expect(await byTable({ filtered: [{ id: `${operator}$joinedAt`, value }] })).toEqual(ids)
  })

  it.each<[string, number[]]>([
    ['team[name]=Red', [1, 5]],
    ['orders[items][sku][]=c', [2]],
    ['team[name][startsWith]=B&team[secret]=x', [2, 6]],
    ['orders[total][gt]=100&orders.status=paid', [2]],
    ['age[gte]=30&age[$lt]=50&age[ne]=', [1, 3]],
    ['age[[Op.gt]]=40', [5]],
    ['age[or][0][lt]=30&age[or][1][gt]=50', [2, 5, 6]],
    ['age[between]=20,36&age[notIn]=20,52', [1, 3]],
    ['age[is]=null', [4]],
    ['role=admin,owner', [1, 3]],
    ['id=1,2&id=5,', [1, 2, 5]],
    ['name=Ada,Bob', []],
    ['joinedAt=March 4, 2025', [1, 2]],
    ['active=on&sort=-age,id', [5, 1, 3]],
    ['active=on&sort=age:desc,-id,secret', [5, 3, 1]],
    ['active=yes&id=DESC&sort=age', [5, 3, 1]],
    ['active=1&sort=+age,id&order=desc', [5, 3, 1]],
    ['active=1&sort=age,id,desc', [5, 3, 1]],
    ['active=1&sort=age&order=asc&sort=id&order=descend', [3, 1, 5]],
    ['active=1&sort[age]=-1&sort[id]=desc', [5, 3, 1]],
    ['id=1,2&sort=team[name],id.desc', [2, 1]],
    ['age[between][1]=40&age[between][0]=30', [1, 3]],
    ['age[not][between]=,&id[or][0][between]=,&id[or][1][gt]=4', [5, 6]],
    ['active=1&sort[]=age: desc&sort[]=id&sort[]=descending', [5, 3, 1]],
    ['age[between][1]=40&active=1&age[between][0]=30', [1, 3]],
    ['id=1,2&team[name]=ASC', [2, 1]],
    ['search=cy%C2%A0+100', [3]],
    ['utm=Jos%E9&age_gte=30&Role=admin', ALL],
  ])('reads %s from text and from any parser', async (query, ids) => {
    for (const input of [
      query,
      `/customers?${query}#top`,
      new URLSearchParams(query),
      parse(query),
      extended(query),
    ])
      expect(await byQuery(input)).toEqual(ids)
  })

  it('skips what stands around the query, and not what belongs to a value', async () => {
    const url = 'https://example.com/a=b?role=admin#x=1'
    for (const input of [
      url,
      new URL(url),
      'customers?role=admin',
      '/#/list?role=admin',
      '#role=admin',
      'role=admin#top',
      'role[in][]=admin#top',
      '?name=Ada#/list?tab=2',
      parse('/a?role=admin'),
    ])
      expect(await byQuery(input), JSON.stringify(input)).toEqual([1])
    expect(await byQuery('/customers', { strict: true })).toEqual(ALL)
    for (const query of ['name=Ada#', 'name=Ada#1', 'name=Ada?', 'name=#Ada', 'name=Ada#b'])
      expect(await byQuery(query), query).toEqual([])
  })

  it('reads the JSON format and table state from a URL', async () => {
    for (const query of [
      'where[role][]=admin&where[role][]=owner&order[0][0]=id&order[0][1]=DESC',
      '/a?where={"role":"admin,owner"}&order=-id',
      '_query={"where":{"age":36},"order":["-id"]}&utm=1',
    ])
      for (const input of [query, new URLSearchParams(query), parse(query)])
        expect(await byJson(input)).toEqual([3, 1])
    const range = 'filtered[0][id]=between$age&filtered[0][value][0]=30&filtered[0][value][1]='
    expect(await byTable(`${range}&sorted[0][id]=id&sorted[0][desc]=true`)).toEqual([5, 3, 1])
  })

  it('follows brackets past a rename that skips all unknown keys', async () => {
    const rename = (key: string) => (['team.name', 'age'].includes(key) ? undefined : null)
    expect(await byQuery('age[gte]=40&team[name]=Red&utm[a]=1', { rename, strict: true })).toEqual([
      5,
    ])
    expect(await byQuery({ age: { $is: null } })).toEqual([4])
    expect(await byQuery({ age: { gte: 40, lte: null }, team: { name: 'Red', id: null } })).toEqual(
      [5],
    )
  })

  it('sorts beside a function for every key, unless that answers for sort', async () => {
    const byAny = { customFilters: { '*': (value: unknown, key: string) => ({ [key]: value }) } }
    expect(await byQuery('age=36&sort=-id', byAny)).toEqual([3, 1])
    const byName = { customFilters: { '*': (name: unknown) => ({ name }) } }
    expect(await byQuery('sort=Ada&sort=Bob', byName)).toEqual([1, 2])
  })

  it('skips a cleared list in table state, where the JSON format matches no row', async () => {
    const find = (id: string, value: unknown) => byTable({ filtered: [{ id, value }] })
    expect(await find('role', [])).toEqual(ALL)
    expect(await find('age', ['', ''])).toEqual(ALL)
    expect(await find('age', [null, null])).toEqual(ALL)
    const cleared = { 'team.id': { $between: ['', null] } }
    expect(await byJson({ where: { $or: [cleared], $not: cleared } })).toEqual(ALL)
    expect(await find('between$orders.total', [null, undefined])).toEqual(ALL)
    expect(await find('between$age', [30, null])).toEqual([1, 3, 5])
    expect(await byJson({ where: { role: [] } })).toEqual([])
  })

  it('puts nulls first or last, for the rules and for a client', async () => {
    const customOrders = { oldest: (direction: string) => [['age', `${direction} NULLS LAST`]] }
    expect(await byQuery('oldest=desc', { customOrders })).toEqual([5, 1, 3, 2, 6, 4])
    expect(await byQuery('sort=oldest', { customOrders })).toEqual([2, 6, 1, 3, 5, 4])
    const request = { order: [['team.name', 'desc nulls first']], include: ['orders'], pageSize: 5 }
    expect(await byJson(request)).toEqual([3, 4, 1, 5, 2])
    expect(await byJson({ order: [['age', 'ASC NULLS FIRST']], include: ['orders'] })).toEqual([
      4, 2, 6, 1, 3, 5,
    ])
  })

  async function openTable(attributes: any, rows: object[], options = {}) {
    const sequelize = database.open(options)
    const Thing = sequelize.define<any>('Thing', attributes, { timestamps: false })
    await Thing.sync({ force: true })
    await Thing.bulkCreate(rows)
    const filter = defineFilter(Thing, {
      filterBy: Object.keys(attributes),
      searchBy: attributes.text && ['text'],
    })
    const from = modelKysely(sequelize, { thing: Thing }).selectFrom('thing')
    return { filter, ids: (request: any) => idsFromBoth(request, Thing, from) }
  }

  itIf(database.family !== 'sqlite' && connectsIn(database.target, '+05:30'))(
    "takes a day in Sequelize's time zone",
    async () => {
      const times = ['03T18:29:59', '03T18:30:00', '04T18:29:59', '04T18:30:00']
      const rows = times.map((time) => ({ at: `2025-03-${time}Z` }))
      const { filter, ids } = await openTable({ at: DataTypes.DATE }, rows, { timezone: '+05:30' })
      expect(await ids(filter.parseQueryString('at=2025-03-04'))).toEqual([2, 3])
    },
  )

  it('finds text as it is usually stored, and as it was sent', async () => {
    const rows = [{ text: 'Jos\u00e9 Luis' }, { text: 'Jose\u0301  Luis' }, { text: 'Luis' }]
    const { filter, ids } = await openTable({ text: DataTypes.STRING }, rows)
    const value = 'jose\u0301  luis'
    for (const request of [
      filter.parseQueryString({ search: value }),
      filter.parseTable({ filtered: [{ id: 'text', value }] }),
      filter.parseJson({ where: { text: { $iLike: `%${value}%` } } }),
    ])
      expect(await ids(request)).toEqual([1, 2])
  })

  it('filters by the types that are given as SQL text, where the engine has them', async () => {
    const { family } = database
    const uuid = crypto.randomUUID()
    const isFree = family === 'sqlite' || family === 'mssql'
    const attributes = {
      bit: 'BIT',
      money: family === 'mysql' ? 'DECIMAL(9, 2)' : 'MONEY',
      guid: isFree ? 'UNIQUEIDENTIFIER' : 'CHAR(36)',
      at: isFree ? 'DATETIME2' : DataTypes.DATE,
    }
    const bit = (digit: number) => (family === 'postgres' ? String(digit) : digit)
    const { filter, ids } = await openTable(attributes, [
      { bit: bit(1), money: '19.90', guid: uuid, at: new Date('2025-03-04T10:30Z') },
      { bit: bit(0), money: '20' },
    ])
    for (const query of [
      'bit=on',
      'bit[not]=false',
      'money=19.9',
      'money[lt]=19.901',
      `guid=${uuid}`,
      'at=2025-03-04',
    ])
      expect(await ids(filter.parseQueryString(query)), query).toEqual([1])
  })
})

describe('without a database', () => {
  const { Customer } = offlineShop()
  const filter = (rules: object = {}) => defineFilter(Customer, { ...RULES, ...rules } as any)

  it('gives a day on which the clocks change its own length', () => {
    const sequelize = new Sequelize({ dialect: 'postgres', timezone: 'Europe/Berlin' })
    const { parseQueryString } = defineFilter(sequelize.define<any>('a', {}), {
      filterBy: ['createdAt'],
    })
    const { where } = parseQueryString('createdAt=2025-03-30').findOptions()
    expect(JSON.stringify(where)).toMatch(
      /2025-03-30 00:00:00.000 \+01:00.*2025-03-31 00:00:00.000 \+02:00/,
    )
  })

  it('refuses unknown keys by name under strict', () => {
    const strict = filter({
      strict: true,
      rename: (key: string) => (key.startsWith('utm_') ? null : undefined),
    })
    for (const key of ['age_gte', 'Role', 'password', 'team[secret]', 'limit'])
      expect(refusal(() => strict.parseQueryString(`${key}=1`))).toBe(`not_allowed at ${key}`)
    expect(refusal(() => strict.parseQueryString('sort=email'))).toBe('not_allowed at sort')
    expect(
      refusal(() => strict.parseQueryString('utm_x=1&age[gt]=1&sort=-id&search=a&page=2&id=asc')),
    ).toBe('accepted')
    expect(refusal(() => strict.parseTable({ filters: [] }))).toBe('not_allowed at filters')
    expect(refusal(() => strict.parseJson({ _query: {}, role: 'a' }))).toBe('not_allowed at role')
    expect(() => filter({ strict: 'yes' })).toThrow(/rules.strict must be true or false/)
  })

  it('says what to send for limit, and has the status that NestJS reads', () => {
    expect(() => filter().parseJson({ limit: 5 })).toThrow(
      /limit is not a known key. Send "pageSize"/,
    )
    expect(new FilterError('malformed', '', '')).toMatchObject({ status: 400, statusCode: 400 })
  })

  it('leaves the key sort to rules that name it', () => {
    const sqlOf = (rules: object) =>
      JSON.stringify(filter(rules).parseQueryString('sort=name').findOptions())
    expect(sqlOf({ filterBy: [{ sort: 'email' }] })).toMatch(/`email` = 'name'.*"order":\[\["id"/)
    expect(sqlOf({ customFilters: { sort: () => ({ age: 7 }) } })).toMatch(
      /`age` = 7.*"order":\[\["id"/,
    )
  })

  it('refuses bytes that are not UTF-8, and takes a replacement character that is', () => {
    const { parseQueryString, parseTable, parseJson } = filter()
    for (const [parser, query] of [
      [parseQueryString, 'name=Jos%E9'],
      [parseQueryString, 'search=Jos%E9'],
      [parseTable, 'filtered=[{"id":"name","value":"Jos%E9"}]'],
      [parseJson, 'where[name]=Jos%E9'],
    ] as const) {
      for (const input of [query, new URLSearchParams(query), parse(query)])
        expect(() => parser(input)).toThrow(/UTF-8/)
    }
    const byFunction = filter({
      customFilters: { code: (value: string) => ({ name: encodeURIComponent(value) }) },
    })
    expect(() => byFunction.parseQueryString('code=%E9')).toThrow(/UTF-8/)
    expect(refusal(() => parseQueryString('name=%EF%BF%BD&search=100%'))).toBe('accepted')
    expect(refusal(() => parseJson({ where: { name: '\ufffd' } }))).toBe('accepted')
  })

  it("never blames the client for a mistake in the server's rules", () => {
    for (const answer of [
      { age: { gt: 1 } },
      { age: { $near: 1 } },
      { role: 'boss' },
      'age = 1',
      { nope: 1 },
      { joinedAt: { $like: 'a' } },
    ]) {
      const { parseQueryString } = filter({ customFilters: { mine: () => answer } })
      expect(() => parseQueryString('mine=1'), JSON.stringify(answer)).toThrow(TypeError)
    }
    for (const pattern of ['mine', 'mi*']) {
      const { parseQueryString } = filter({ customOrders: { [pattern]: () => [['age', 'DOWN']] } })
      expect(() => parseQueryString('mine=asc')).toThrow(TypeError)
    }
    expect(() => filter({ preset: { where: { age: { $between: [null, null] } } } })).toThrow(
      TypeError,
    )
    const where = { age: 1 as unknown }
    const changing = filter({ preset: { where } })
    where.age = 'old'
    expect(() => changing.parseQueryString('')).toThrow(TypeError)
  })

  it('still blames the client for a value that a function passes on', () => {
    for (const handle of [
      (age: any) => ({ age }),
      (age: any) => ({ age: Number(age) * 2 }),
      (age: any) => ({ joinedAt: `${age}-01-01` }),
    ])
      expect(
        refusal(() => filter({ customFilters: { mine: handle } }).parseQueryString('mine=abc')),
      ).toBe('invalid_value at mine')
  })

  it('checks the rules at first use, for a model that is initialised later', () => {
    class Late extends Model {}
    const [good, bad] = ['id', 'nope'].map((name) =>
      defineFilter(Late, { filterBy: [name] } as any),
    )
    expect(() => good!.parseQueryString('')).toThrow(/Late, is not initialised/)
    Late.init({}, { sequelize: Customer.sequelize! })
    expect(JSON.stringify(good!.parseQueryString('id=3').findOptions())).toContain('`id` = 3')
    expect(() => bad!.parseQueryString('')).toThrow(/rules.filterBy names "nope"/)
  })
})
