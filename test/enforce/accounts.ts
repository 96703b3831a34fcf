import { DataTypes, type Options, type Sequelize } from 'sequelize'
import { modelKysely, type TestDatabase } from '../support/targets.js'

export const seal = (text: string) => `<${[...text].reverse().join('')}>`
const unseal = (text: string) => [...text.slice(1, -1)].reverse().join('')

/** A model with each kind of accessor that real apps have. */
export function defineAccount(sequelize: Sequelize) {
  return sequelize.define<any>(
    'Account',
    {
      salt: { type: DataTypes.UUID, defaultValue: DataTypes.UUIDV4 },
      name: {
        type: DataTypes.STRING(50),
        set(name: string) {
          this.setDataValue('name', name.trim())
          this.setDataValue('slug', name.trim().toLowerCase())
          this.isVerified = false
        },
      },
      isVerified: { type: DataTypes.BOOLEAN, defaultValue: false },
      slug: DataTypes.STRING(50),
      apiToken: {
        type: DataTypes.STRING(50),
        get() {
          const sealed = this.getDataValue('apiToken')
          return sealed ? unseal(sealed) : 'none'
        },
        set(token: string) {
          this.setDataValue('apiToken', token === 'none' ? null : seal(token))
        },
      },
      password: {
        type: DataTypes.VIRTUAL,
        set(password: string) {
          this.setDataValue('hash', `${this.dataValues.salt}:${password.length}`)
        },
      },
      hash: DataTypes.STRING(80),
      title: {
        type: DataTypes.STRING(50),
        get() {
          return this.getDataValue('title') ?? this.name
        },
      },
      role: {
        type: DataTypes.STRING(50),
        set(role: string) {
          if (!this.getDataValue('title') && role === 'admin') this.setDataValue('title', 'Admin')
          this.setDataValue('role', role)
        },
      },
      visits: { type: DataTypes.INTEGER, defaultValue: 0 },
    },
    { underscored: true, timestamps: false },
  )
}

export async function openAccounts(
  database: TestDatabase,
  config: object = { enforce: true },
  options: Options = {},
) {
  const sequelize = database.open(options)
  const Account = defineAccount(sequelize)
  await Account.sync({ force: true })
  await Account.create({ name: 'Ada', apiToken: 'abc' })
  await Account.create({ name: 'Bob', apiToken: 'none', title: 'Dr' })
  return { sequelize, Account, db: modelKysely(sequelize, { account: Account }, config) }
}
