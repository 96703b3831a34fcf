import { DataTypes, Model, Sequelize } from 'sequelize'
import type {
  CreationOptional,
  ForeignKey,
  InferAttributes,
  InferCreationAttributes,
  NonAttribute,
} from 'sequelize'

export const sequelize = new Sequelize({ dialect: 'sqlite', logging: false })

export class Customer extends Model<InferAttributes<Customer>, InferCreationAttributes<Customer>> {
  declare id: CreationOptional<number>
  declare name: string
  declare email: string
  declare password: string | null
  declare active: boolean
  declare orders?: NonAttribute<Order[]>
}

export class Order extends Model<InferAttributes<Order>, InferCreationAttributes<Order>> {
  declare id: CreationOptional<number>
  declare customerId: ForeignKey<number>
  declare total: number
}

Customer.init(
  {
    id: { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true },
    name: DataTypes.STRING,
    email: DataTypes.STRING,
    password: DataTypes.STRING,
    active: DataTypes.BOOLEAN,
  },
  { sequelize, timestamps: false, defaultScope: { attributes: { exclude: ['password'] } } },
)
Order.init(
  {
    id: { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true },
    total: DataTypes.INTEGER,
  },
  { sequelize, timestamps: false },
)
Customer.hasMany(Order, { as: 'orders', foreignKey: 'customerId' })

export async function seed(): Promise<void> {
  await sequelize.sync()
  await Customer.bulkCreate([
    { name: 'Ada', email: 'ada@example.com', active: true },
    { name: 'Adam', email: 'adam@example.com', active: false },
    { name: 'Grace', email: 'grace@example.com', active: true },
  ])
  await Order.bulkCreate([
    { customerId: 1, total: 40 },
    { customerId: 1, total: 250 },
    { customerId: 3, total: 90 },
  ])
}
