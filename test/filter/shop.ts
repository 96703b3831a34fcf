import { DataTypes, Op, Sequelize, type Options } from 'sequelize'
import { expect } from 'vitest'
import { defineFilter, FilterError } from '../../src/filter/index.js'
import { modelKysely, type TestDatabase } from '../support/targets.js'

export function defineShop(sequelize: Sequelize) {
  const define = (name: string, attributes: any, options = {}) =>
    sequelize.define<any>(name, attributes, { underscored: true, timestamps: false, ...options })
  const paranoid = { timestamps: true, createdAt: false, updatedAt: false, paranoid: true }
  const Team = define('Team', { name: DataTypes.STRING }, paranoid)
  const Customer = define(
    'Customer',
    {
      id: { type: DataTypes.INTEGER, primaryKey: true, field: 'cust_no' },
      name: { type: DataTypes.STRING, field: 'full_name' },
      email: DataTypes.STRING,
      password: DataTypes.STRING,
      age: DataTypes.INTEGER,
      active: DataTypes.BOOLEAN,
      role: DataTypes.ENUM('user', 'admin', 'owner'),
      joinedAt: DataTypes.DATE(3),
      banned: { type: DataTypes.BOOLEAN, defaultValue: false },
    },
    {
      ...paranoid,
      defaultScope: {
        attributes: { exclude: ['password'] },
        where: { [Op.and]: [{ banned: false }] },
      },
    },
  )
  const Order = define(
    'Order',
    { total: DataTypes.INTEGER, status: DataTypes.STRING, card: DataTypes.STRING },
    {
      ...paranoid,
      defaultScope: { attributes: { exclude: ['card'] }, where: { status: { [Op.ne]: 'draft' } } },
    },
  )
  const Item = define('Item', { sku: DataTypes.STRING })
  const Profile = define('Profile', { city: DataTypes.STRING })
  const Tag = define('Tag', { label: DataTypes.STRING })
  const Tagging = define('Tagging', { kind: DataTypes.STRING }, paranoid)

  const by = (foreignKey: string, as: string) => ({ as, foreignKey, constraints: false })
  Customer.belongsTo(Team, by('teamId', 'team'))
  Customer.belongsTo(Customer, by('referrerId', 'referrer'))
  Customer.hasOne(Profile, by('customerId', 'profile'))
  Customer.hasMany(Order, by('customerId', 'orders'))
  Customer.hasMany(Order, { ...by('customerId', 'paidOrders'), scope: { status: 'paid' } })
  Order.hasMany(Item, by('orderId', 'items'))
  Customer.belongsToMany(Tag, {
    ...by('customerId', 'tags'),
    otherKey: 'tagId',
    through: { model: Tagging, scope: { kind: 'public' }, paranoid: true },
  })
  return { Team, Customer, Order, Item, Profile, Tag, Tagging }
}

export const RULES = {
  filterBy: ['id', 'name', 'email', 'age', 'active', 'role', 'joinedAt'],
  searchBy: ['name', 'email'],
  orderBy: ['id', 'name', 'age', 'active', 'role', 'joinedAt'],
  groupBy: ['role', 'active', 'name'],
  attributes: ['id', 'name', 'email', 'age', 'role', 'password'],
  include: {
    team: { filterBy: ['id', 'name'], orderBy: ['name'], attributes: ['id', 'name'] },
    referrer: { filterBy: ['name'], orderBy: ['role'], include: { team: { orderBy: ['name'] } } },
    profile: { filterBy: ['city'], orderBy: ['city'] },
    orders: {
      filterBy: ['total', 'status'],
      attributes: ['id', 'total', 'status', 'card'],
      include: { items: { filterBy: ['sku'] } },
    },
    paidOrders: { filterBy: ['total'] },
    tags: { filterBy: ['label'] },
  },
}

const rows = (names: string, ...lists: unknown[][]) =>
  lists.map((list) => Object.fromEntries(names.split(' ').map((name, at) => [name, list[at]])))

const GONE = new Date('2020-01-01T00:00:00Z')

/** Customers 7 and 8, team 3, orders 5 and 6 and the tags of customers 3 and 4 are out of sight. */
async function fill(models: ReturnType<typeof defineShop>) {
  // prettier-ignore
  const customers = rows(
    'id name email age active role joinedAt teamId referrerId banned deletedAt',
    [1, 'Ada', 'ada@oak.io', 36, true, 'admin', '2025-03-04T00:00:00Z', 1, null, false],
    [2, 'Bob', 'bob@elm.io', 20, false, 'user', '2025-03-04T10:30:00Z', 2, 1, false],
    [3, 'Cy 100%', 'c_y@oak.io', 36, true, 'owner', '2024-12-31T23:59:59.5Z', 3, 7, false],
    [4, "O'Dan \\ $1", null, null, null, null, null, null, 2, false],
    [5, 'Eve [x]!', 'cxy@fir.io', 52, true, 'user', '2025-06-01T12:00:00Z', 1, 8, false],
    [6, 'adam', 'adam@fir.io', 20, false, 'user', '2025-01-15T08:00:00Z', 2, 1, false],
    [7, 'Banned', 'x@oak.io', 36, true, 'admin', null, 1, null, true],
    [8, 'Deleted', 'y@oak.io', 36, true, 'admin', null, 1, null, false, GONE],
  )
  await models.Customer.bulkCreate(
    customers.map((row) => ({ ...row, password: `pw${9 - Number(row.id)}` })),
  )
  await models.Team.bulkCreate(
    rows('id name deletedAt', [1, 'Red'], [2, 'Blue'], [3, 'Gone', GONE]),
  )
  // prettier-ignore
  await models.Order.bulkCreate(rows(
    'id customerId total status card deletedAt',
    [1, 1, 50, 'paid', 'c'], [2, 1, 150, 'open', 'c'], [3, 1, 200, 'open', 'c'],
    [4, 2, 120, 'paid', 'c'], [5, 3, 500, 'draft', 'c'], [6, 5, 500, 'paid', 'c', GONE],
    [7, 6, 10, 'paid', 'c'], [8, 7, 900, 'paid', 'c'],
  ))
  await models.Item.bulkCreate(
    rows('orderId sku', [1, 'a'], [1, 'b'], [2, 'b'], [4, 'c'], [5, 'a']),
  )
  await models.Profile.bulkCreate(
    rows('id customerId city', [1, 1, 'Oslo'], [2, 2, 'Bern'], [3, 2, 'Zug']),
  )
  await models.Tag.bulkCreate(rows('id label', [1, 'vip'], [2, 'new']))
  // prettier-ignore
  await models.Tagging.bulkCreate(rows(
    'customerId tagId kind deletedAt',
    [1, 1, 'public'], [1, 2, 'public'], [2, 2, 'public'], [3, 1, 'private'], [4, 1, 'public', GONE],
  ))
}

export async function openShop(database: TestDatabase, options: Options = {}) {
  const sequelize = database.open(options)
  const models = defineShop(sequelize)
  for (const model of Object.values(models)) await model.sync({ force: true })
  await fill(models)
  const { Customer } = models
  const db = modelKysely(sequelize, { customer: Customer, team: models.Team })
  return {
    ...models,
    sequelize,
    db,
    filter: (rules = {}, model = Customer) => defineFilter(model, { ...RULES, ...rules } as any),
    ids: (request: any, model = Customer) => idsFromBoth(request, model, db.selectFrom('customer')),
  }
}

export type Shop = Awaited<ReturnType<typeof openShop>>

/** The shop, filled in before the block's tests run. */
export function useShop(database: TestDatabase) {
  const shop = {} as Shop
  database.setUp(async () => void Object.assign(shop, await openShop(database)))
  return shop
}

/** The ids that a request finds, once both outputs are seen to find the same. */
export async function idsFromBoth(request: any, model: any, from: any) {
  const fromOrm = await model.findAll(request.findOptions())
  const fromKysely = await request.applyTo(from.selectAll()).execute()
  const ids = fromKysely.map(({ id }: any) => id)
  expect(fromOrm.map(({ id }: any) => id)).toEqual(ids)
  return ids as number[]
}

/** Models for tests that parse but run nothing. */
export const offlineShop = () => defineShop(new Sequelize({ dialect: 'sqlite', logging: false }))

/** The code and path of the FilterError that a call throws. */
export function refusal(call: () => unknown) {
  try {
    call()
  } catch (error) {
    if (error instanceof FilterError) return `${error.code} at ${error.path}`
    throw error
  }
  return 'accepted'
}
