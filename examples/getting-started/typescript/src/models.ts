import { DataTypes, Model, Sequelize } from 'sequelize'

export const sequelize = new Sequelize({ dialect: 'sqlite', storage: ':memory:', logging: false })

export class Person extends Model {
  declare id: number
  declare firstName: string
}
Person.init(
  { firstName: { type: DataTypes.STRING, allowNull: false } },
  { sequelize, underscored: true },
)

export class Pet extends Model {
  declare name: string
}
Pet.init(
  { name: { type: DataTypes.STRING, allowNull: false, unique: true } },
  { sequelize, underscored: true },
)

Person.hasMany(Pet, { as: 'pets', foreignKey: 'ownerId' })
Pet.belongsTo(Person, { as: 'owner', foreignKey: 'ownerId' })
