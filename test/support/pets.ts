import { DataTypes, type Options, type Sequelize } from 'sequelize'
import { modelKysely, type TestDatabase } from './targets.js'

/** A boolean stored as 'Y' or 'N'. */
export class YesNo extends (DataTypes.ABSTRACT as any).prototype.constructor {
  key = 'YES_NO'
  toSql() {
    return 'CHAR(1)'
  }
  _stringify(value: boolean) {
    return value ? 'Y' : 'N'
  }
  _sanitize(value: unknown) {
    return typeof value === 'string' ? value === 'Y' : value
  }
}

/** Both models have a `name` and a `flag`, in different columns and of different types. */
export function definePets(sequelize: Sequelize) {
  const Person = sequelize.define<any>(
    'Person',
    {
      name: { type: DataTypes.STRING(50), field: 'CUST_NM', unique: true },
      spend12m: { type: DataTypes.INTEGER, field: 'spend_12m', defaultValue: 0 },
      flag: { type: new YesNo() as any, field: 'is_vip', defaultValue: false },
      bornAt: DataTypes.DATE(3),
      label: {
        type: DataTypes.VIRTUAL,
        get() {
          return `<${this.name}>`
        },
      },
    },
    { tableName: 'people', underscored: true, paranoid: true },
  )
  const Pet = sequelize.define<any>(
    'Pet',
    {
      name: { type: DataTypes.STRING(50), field: 'pet_name' },
      flag: { type: DataTypes.BOOLEAN, field: 'is_good' },
    },
    { tableName: 'pets', underscored: true, paranoid: true },
  )
  Person.hasMany(Pet, { as: 'pets', foreignKey: 'ownerId', constraints: false })
  Pet.belongsTo(Person, { as: 'owner', foreignKey: 'ownerId', constraints: false })
  return { Person, Pet }
}

export const LONG_AGO = new Date('2020-01-02T03:04:05Z')

/** Ada has Rex and a deleted Old; Bob has no pet; Cy is deleted and has Tom; Sam has no owner. */
export async function openPets(database: TestDatabase, options: Options = {}, config = {}) {
  const sequelize = database.open(options)
  const { Person, Pet } = definePets(sequelize)
  await Person.sync({ force: true })
  await Pet.sync({ force: true })
  const times = { createdAt: LONG_AGO, updatedAt: LONG_AGO }
  // One by one, since `bulkCreate` skips a custom type's encoding on SQL Server.
  for (const person of [
    { name: 'Ada', spend12m: 30, flag: true, bornAt: LONG_AGO, ...times },
    { name: 'Bob', spend12m: 10, ...times },
    { name: 'Cy', spend12m: 20, deletedAt: LONG_AGO, ...times },
  ])
    await Person.create(person, { silent: true })
  await Pet.bulkCreate([
    { name: 'Rex', flag: true, ownerId: 1, ...times },
    { name: 'Old', flag: true, ownerId: 1, deletedAt: LONG_AGO, ...times },
    { name: 'Tom', flag: false, ownerId: 3, ...times },
    { name: 'Sam', flag: false, ...times },
  ])
  const db = modelKysely(sequelize, { person: Person, pet: Pet }, config)
  return { sequelize, db, Person, Pet }
}

export type Pets = Awaited<ReturnType<typeof openPets>>

/** What `findAll` puts in `dataValues`, in the order of the ids. */
export async function stored(model: any, options = {}) {
  const instances = await model.findAll({
    order: model.primaryKeyAttributes,
    paranoid: false,
    ...options,
  })
  return instances.map((instance: any) => ({ ...instance.dataValues }))
}

export const column = async (query: any, name = 'name') =>
  (await query.execute()).map((row: any) => row[name])
