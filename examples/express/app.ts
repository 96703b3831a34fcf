import express, { type ErrorRequestHandler } from 'express'
import { countRows, createKysely } from 'kysely-sequelize-bridge'
import { defineFilter, FilterError } from 'kysely-sequelize-bridge/filter'
import { Customer, sequelize } from './models.js'

const db = createKysely({ sequelize, models: { customer: Customer }, enforce: { hooks: 'run' } })

const customers = defineFilter(Customer, {
  strict: true,
  filterBy: ['id', 'name', 'active'],
  searchBy: ['name', 'email'],
  orderBy: ['id', 'name'],
  attributes: ['id', 'name'],
  include: { orders: { filterBy: ['total'], attributes: ['total'] } },
})

export const app = express()

// A query string, answered by Kysely.
app.get('/customers', async (req, res) => {
  const request = customers.parseQueryString(req.query)
  // Under `enforce`, `selectAll()` leaves out the password that the default scope hides.
  const page = request.applyTo(db.selectFrom('customer').selectAll())
  res.json({ count: await countRows(page), rows: await page.execute() })
})

// JSON, answered by Sequelize. Left as text, a large number in the body keeps all its digits.
app.post('/customers/search', express.text({ type: 'application/json' }), async (req, res) => {
  res.json(await Customer.findAndCountAll(customers.parseJson(req.body).findOptions()))
})

// The state of a data table.
app.get('/customers/table', async (req, res) => {
  res.json(await Customer.findAndCountAll(customers.parseTable(req.query).findOptions()))
})

const sendRefusal: ErrorRequestHandler = (error, _req, res, next) => {
  if (!(error instanceof FilterError)) return next(error)
  res.status(error.status).json({ code: error.code, path: error.path, message: error.message })
}
app.use(sendRefusal)
