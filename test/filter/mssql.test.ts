import { expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { openMssql } from '../mssql/peer/index.js'
import { modelKysely } from '../support/targets.js'
import { defineShop, RULES } from './shop.js'

async function statementsFor(json: object) {
  const { peer, sequelize } = await openMssql()
  const { Customer } = defineShop(sequelize)
  const request = defineFilter(Customer, RULES as any).parseJson(json)
  await Customer.findAll(request.findOptions())
  const orm = peer.lastStatement.text
  const db = modelKysely(sequelize, { customer: Customer })
  await request.applyTo(db.selectFrom('customer').select('id')).execute()
  return { orm, kysely: peer.lastStatement }
}

it('escapes brackets in a pattern, and pages with fetch', async () => {
  const { orm, kysely } = await statementsFor({
    where: { name: { $iLike: '[a]%' } },
    page: 3,
    pageSize: 5,
  })
  expect(orm).toContain("lower([Customer].[full_name]) like lower(N'![a]%') escape '!'")
  expect(orm).toMatch(/ORDER BY [\w.[\]]+ ASC OFFSET 10 ROWS FETCH NEXT 5 ROWS ONLY;$/)
  expect(kysely.text).toContain(`lower("customer"."full_name") like lower(@1) escape '!'`)
  expect(kysely.text).toMatch(/"cust_no" asc offset @2 rows fetch next @3 rows only$/)
  expect(kysely.parameters.map(({ value }) => value)).toEqual(['![a]%', 10, 5])
})

it('orders by an association with top, and names no column twice', async () => {
  const { orm, kysely } = await statementsFor({
    include: ['team'],
    order: ['team.name', ['id', 'DESC']],
  })
  expect(orm).toContain('(select top 1 [team].[name] from [teams] as [team] where')
  expect(orm).toContain('ORDER BY [filter_order_0] ASC, [Customer].[cust_no] DESC OFFSET 0 ROWS')
  expect(kysely.text).toContain('order by (select top(1) "team"."name" as "value" from "teams"')
  expect(kysely.text).toContain('order by "team"."id") asc, "customer"."cust_no" desc offset')
})

it('does not order again by what the query is ordered by', async () => {
  const { peer, sequelize } = await openMssql()
  const { Customer } = defineShop(sequelize)
  const request = defineFilter(Customer, RULES as any).parseJson({ order: ['name'] })
  const customers = modelKysely(sequelize, { customer: Customer }).selectFrom('customer')
  const orderOf = async (query: any) => {
    await request.applyTo(query).execute()
    return /order by (.*) offset/.exec(peer.lastStatement.text)![1]
  }
  expect(await orderOf(customers.select('id').orderBy('id', 'desc'))).toBe(
    '"id" desc, "customer"."full_name" asc',
  )
  expect(await orderOf(customers.select('id').orderBy('customer.name'))).toBe(
    '"customer"."full_name", "customer"."cust_no" asc',
  )
  const referred = customers.innerJoin('customer as other', 'other.id', 'customer.referrerId')
  expect(await orderOf(referred.select('other.id').orderBy('id'))).toBe(
    '"id", "customer"."full_name" asc, "customer"."cust_no" asc',
  )
})
