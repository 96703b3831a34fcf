import { expect, it } from 'vitest'
import { defineFilter, FilterError } from '../../src/filter/index.js'
import { offlineShop, refusal, RULES } from './shop.js'

const { Customer } = offlineShop()
const { parseJson, parseQueryString, parseTable } = defineFilter(Customer, RULES as any)
const many = <T>(length: number, item: T) => Array.from({ length }, () => item)

it.each<[unknown, string]>([
  ['{', 'malformed at '],
  [[], 'malformed at '],
  [{ limit: 5 }, 'not_allowed at limit'],
  [{ _query: {}, where: {} }, 'malformed at where'],
  [{ where: 'id = 1' }, 'malformed at where'],
  [{ where: { password: 'x' } }, 'not_allowed at where.password'],
  ['{"where":{"__proto__":{"a":1}}}', 'not_allowed at where.__proto__'],
  [{ where: { $or: [{ id: 1 }, { id: 'abc' }] } }, 'invalid_value at where.$or[1].id'],
  [{ where: { id: { $regexp: '.' } } }, 'not_allowed at where.id.$regexp'],
  [{ where: { id: { $constructor: 1 } } }, 'not_allowed at where.id.$constructor'],
  [{ where: { id: { gt: 1 } } }, 'malformed at where.id.gt'],
  [{ where: { id: {} } }, 'malformed at where.id'],
  [{ where: { $gt: 1 } }, 'malformed at where.$gt'],
  [{ where: { id: { $gt: null } } }, 'invalid_value at where.id.$gt'],
  [{ where: { id: { $between: [1] } } }, 'invalid_value at where.id.$between'],
  [{ order: ['email'] }, 'not_allowed at order[0]'],
  [{ order: [['id', 'sideways']] }, 'invalid_value at order[0][1]'],
  [{ attributes: [] }, 'malformed at attributes'],
  [{ attributes: [['id', 'x']] }, 'malformed at attributes[0]'],
  [{ include: ['constructor'] }, 'not_allowed at include[0]'],
  [{ include: [{ all: true }] }, 'not_allowed at include[0].all'],
  [{ include: [{ model: 'Order' }] }, 'malformed at include[0]'],
  [{ include: [{ as: 'team', model: 'Order' }] }, 'not_allowed at include[0].model'],
  [{ include: [{ as: 'tags', attributes: ['label'] }] }, 'not_allowed at include[0].attributes[0]'],
  [{ group: ['age'] }, 'not_allowed at group[0]'],
  [{ group: ['role'], attributes: ['id'] }, 'not_allowed at attributes[0]'],
  [{ group: ['role'], order: ['id'] }, 'not_allowed at order'],
  [{ group: ['role'], include: ['team'] }, 'unsupported at group'],
  [{ page: 0 }, 'invalid_value at page'],
  [{ pageSize: 1.5 }, 'invalid_value at pageSize'],
])('refuses the JSON %j', (input, expected) => {
  expect(refusal(() => parseJson(input))).toBe(expected)
})

it.each<[unknown, string]>([
  ['id=abc', 'invalid_value at id'],
  ['role=boss', 'invalid_value at role'],
  ['joinedAt=03/04/2025', 'invalid_value at joinedAt'],
  ['age[gt=5', 'invalid_value at age[gt'],
  ['age[near]=5', 'not_allowed at age.$near'],
  [{ age: { gt: 'x' } }, 'invalid_value at age.$gt'],
  ['age[between][]=5', 'invalid_value at age.$between'],
  ['age=1,000', 'invalid_value at age'],
  ['age[between]=1,000', 'invalid_value at age.$between'],
  ['age=,', 'invalid_value at age'],
  [{ page: { size: '5' } }, 'invalid_value at page'],
  ['search=%00', 'invalid_value at search'],
  ['page=1&page=2', 'invalid_value at page'],
  [5, 'malformed at '],
])('refuses the query string %j', (input, expected) => {
  expect(refusal(() => parseQueryString(input))).toBe(expected)
})

it.each<[unknown, string]>([
  [{ filtered: '[' }, 'malformed at filtered'],
  [{ filtered: {} }, 'malformed at filtered'],
  [{ filtered: [{ value: 1 }] }, 'malformed at filtered[0].id'],
  [{ filtered: [{ id: 'password', value: 'x' }] }, 'not_allowed at filtered[0].id'],
  [{ filtered: [{ id: 'near$age', value: 1 }] }, 'not_allowed at filtered[0].id'],
  [{ filtered: [{ id: 'age', value: { $gt: 1 } }] }, 'invalid_value at filtered[0].value'],
  [{ sorted: [{ id: 'orders.total' }] }, 'not_allowed at sorted[0].id'],
  [{ sorted: [{ id: 'age', desc: 'down' }] }, 'invalid_value at sorted[0].desc'],
])('refuses the table state %j', (input, expected) => {
  expect(refusal(() => parseTable(input))).toBe(expected)
})

const cycle: any = {}
cycle.where = cycle

it.each<[string, () => unknown]>([
  ['100000 characters', () => parseQueryString('a'.repeat(100_001))],
  ['100000 characters', () => parseJson({ where: { id: new Array(2 ** 31) } })],
  ['32 levels', () => parseJson('['.repeat(40_000) + ']'.repeat(40_000))],
  ['32 levels', () => parseJson(cycle)],
  ['100000 characters', () => parseQueryString({ ['a'.repeat(45_000)]: many(9000, { b: 1 }) })],
  ['200 conditions', () => parseJson({ where: many(201, { id: 1 }) })],
  ['200 conditions', () => parseJson({ where: { id: { $or: many(201, []) } } })],
  ['200 conditions', () => parseQueryString('search=a&'.repeat(101))],
  ['1000 items', () => parseQueryString('id=1&'.repeat(1001))],
  ['1000 items', () => parseQueryString(`id=${'1,'.repeat(1001)}`)],
  ['1000 items', () => parseQueryString(`sort=${'id,'.repeat(1001)}`)],
  ['200 conditions', () => parseJson({ where: { joinedAt: many(201, '2025-03-04') } })],
  ['32 levels', () => parseQueryString(`id${'[not]'.repeat(9000)}=1`)],
  ['32 levels', () => parseJson(`where${'[$not]'.repeat(9000)}=1`)],
  ['2000 values', () => parseJson({ where: many(3, { id: many(700, 1) }) })],
  ['1000 characters', () => parseQueryString({ search: 'a'.repeat(1001) })],
  ['1000 rows', () => parseTable({ pageSize: 1001 })],
  ['21474837', () => parseJson({ page: '9'.repeat(400) })],
])('refuses a request over %s', (limit, parse) => {
  expect(parse).toThrow(`is over the limit of ${limit}`)
  expect(refusal(parse)).toMatch(/^limit_exceeded/)
})

it('takes other limits, and always has a page size', () => {
  const strict = defineFilter(Customer, {
    ...RULES,
    limits: { includeDepth: 1, pageSize: 5 },
  } as any)
  const nested = { include: [{ as: 'orders', include: ['items'] }] }
  expect(refusal(() => strict.parseJson(nested))).toBe('limit_exceeded at include[0].include[0]')
  expect(refusal(() => strict.parseQueryString('orders.items.sku=a'))).toMatch(/^limit_exceeded/)
  expect([strict.parseJson({}), parseJson({})].map((one) => one.findOptions().limit)).toEqual([
    5, 100,
  ])
})

it('says what is wrong and what would do', () => {
  const filter = defineFilter(Customer, { filterBy: ['id', 'role'] })
  expect(() => filter.parseJson({ where: { age: 1 } })).toThrow(
    new FilterError('not_allowed', 'where.age', 'cannot filter by "age". Use one of: id, role.'),
  )
  expect(() => filter.parseTable({ filtered: [{ id: 'role', value: 'x' }] })).toThrow(
    'filtered[0].value (role) must be one of: user, admin, owner.',
  )
})

it('repeats no markup, line break or long text from the client', () => {
  const where = { [`<script>\n${'x'.repeat(5000)}`]: 1 }
  expect(() => parseJson({ where })).toThrow(/^[^<>\n]{1,500}$/)
})
