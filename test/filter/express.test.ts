import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { app } from '../../examples/express/app.js'
import { seed, sequelize } from '../../examples/express/models.js'

let server: Server

beforeAll(async () => {
  await seed()
  server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
})

afterAll(async () => {
  await once(server.close(), 'close')
  await sequelize.close()
})

async function call(path: string, body?: string) {
  const { port } = server.address() as AddressInfo
  const post = { method: 'POST', body, headers: { 'content-type': 'application/json' } }
  const response = await fetch(`http://127.0.0.1:${port}${path}`, body ? post : {})
  return [response.status, await response.json()]
}

it('answers a query string', async () => {
  expect(await call('/customers?search=ADA&sort=-id&id[lt]=9&pageSize=1')).toEqual([
    200,
    { count: 2, rows: [{ id: 2, name: 'Adam', email: 'adam@example.com', active: false }] },
  ])
})

it('answers JSON', async () => {
  const body = JSON.stringify({ include: [{ as: 'orders', where: { total: { $gt: 100 } } }] })
  expect(await call('/customers/search', body)).toEqual([
    200,
    { count: 1, rows: [{ id: 1, name: 'Ada', orders: [{ total: 250 }] }] },
  ])
})

it('answers table state', async () => {
  const query = new URLSearchParams({
    filtered: '[{"id":"lt$orders.total","value":100}]',
    sorted: '[{"id":"name","desc":true}]',
  })
  const rows = [
    { id: 3, name: 'Grace' },
    { id: 1, name: 'Ada' },
  ]
  expect(await call(`/customers/table?${query}`)).toEqual([200, { count: 2, rows }])
})

it('sends a refusal as a 400', async () => {
  expect(await call('/customers?id=abc')).toEqual([
    400,
    { code: 'invalid_value', path: 'id', message: 'id must be a whole number.' },
  ])
  expect(await call('/customers?Name=Ada')).toMatchObject([400, { path: 'Name' }])
  expect(await call('/customers/search', '{"where":')).toEqual([
    400,
    { code: 'malformed', path: '', message: 'The request must be valid JSON.' },
  ])
})
