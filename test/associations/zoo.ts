import { DataTypes, type Options, type Sequelize } from 'sequelize'
import { associationsOf } from '../../src/index.js'
import { LONG_AGO } from '../support/pets.js'
import { modelKysely, type TestDatabase } from '../support/targets.js'

export function defineZoo(sequelize: Sequelize) {
  const define = (name: string, attributes: any, options = {}) =>
    sequelize.define<any>(name, attributes, { underscored: true, paranoid: true, ...options })
  const Person = define('Person', { name: { type: DataTypes.STRING(50), field: 'full_name' } })
  const Pet = define(
    'Pet',
    { name: DataTypes.STRING(50), species: DataTypes.STRING(10), bornAt: DataTypes.DATE },
    { scopes: { dogs: { where: { species: 'dog' }, attributes: { exclude: ['bornAt'] } } } },
  )
  const Tag = define('Tag', { label: DataTypes.STRING(50) })
  const id = { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true }
  const PetTag = define('PetTag', { id, isPinned: DataTypes.BOOLEAN })
  const Passport = define('Passport', { number: DataTypes.STRING(20) })
  const loose = { constraints: false }
  const byOwner = { ...loose, foreignKey: 'ownerId' }
  Person.hasMany(Pet, { ...byOwner, as: 'pets' })
  Person.hasMany(Pet, { ...byOwner, as: 'cats', scope: { species: 'cat' } })
  Person.hasMany(Pet.scope('dogs'), { ...byOwner, as: 'dogs' })
  Person.hasOne(Passport, { ...byOwner, as: 'passport' })
  Pet.belongsTo(Person, { ...byOwner, as: 'owner' })
  Person.belongsTo(Person, { ...loose, as: 'boss', foreignKey: 'bossId' })
  Person.hasMany(Person, { ...loose, as: 'reports', foreignKey: 'bossId' })
  const keys = { ...loose, foreignKey: 'petId', otherKey: 'tagId' }
  const through = { model: PetTag, unique: false }
  Pet.belongsToMany(Tag, { ...keys, as: 'tags', through })
  Pet.belongsToMany(Tag, {
    ...keys,
    as: 'pins',
    through: { ...through, scope: { isPinned: true } },
  })
  const follows = { ...loose, through: 'follows' }
  Person.belongsToMany(Person, { ...follows, as: 'idols', foreignKey: 'fanId', otherKey: 'idolId' })
  Person.belongsToMany(Person, { ...follows, as: 'fans', foreignKey: 'idolId', otherKey: 'fanId' })
  return { person: Person, pet: Pet, tag: Tag, petTag: PetTag, passport: Passport }
}

/**
 * Ada is the boss of Bob and of the deleted Cy, and has the dog Rex, the cats Tom and Zed, and the
 * deleted Old. Bob has the dog Max, Cy has Kit, and Dee has nothing. Sam has no owner.
 */
export async function fillZoo(sequelize: Sequelize, models: ReturnType<typeof defineZoo>) {
  const deletedAt = LONG_AGO
  await models.person.bulkCreate([
    { name: 'Ada' },
    { name: 'Bob', bossId: 1 },
    { name: 'Cy', bossId: 1, deletedAt },
    { name: 'Dee' },
  ])
  await models.pet.bulkCreate([
    { name: 'Rex', species: 'dog', ownerId: 1, bornAt: LONG_AGO },
    { name: 'Zed', species: 'cat', ownerId: 1 },
    { name: 'Tom', species: 'cat', ownerId: 1 },
    { name: 'Old', species: 'dog', ownerId: 1, deletedAt },
    { name: 'Max', species: 'dog', ownerId: 2 },
    { name: 'Kit', species: 'cat', ownerId: 3 },
    { name: 'Sam', species: 'cat' },
  ])
  await models.tag.bulkCreate([{ label: 'good' }, { label: 'loud' }, { label: 'gone', deletedAt }])
  await models.petTag.bulkCreate([
    { petId: 1, tagId: 1, isPinned: true },
    { petId: 1, tagId: 2, isPinned: false },
    { petId: 1, tagId: 3, isPinned: true },
    { petId: 2, tagId: 3, isPinned: false },
    { petId: 3, tagId: 1, isPinned: false, deletedAt },
    { petId: 5, tagId: 1, isPinned: false },
  ])
  await models.passport.create({ number: 'A1', ownerId: 1 })
  await sequelize.models.follows!.bulkCreate([
    { fanId: 2, idolId: 1 },
    { fanId: 1, idolId: 4 },
  ])
}

export async function openZoo(database: TestDatabase, options: Options = {}, config = {}) {
  const sequelize = database.open({ pool: { max: 1 }, ...options })
  const models = defineZoo(sequelize)
  for (const model of Object.values(sequelize.models)) await model.sync({ force: true })
  await fillZoo(sequelize, models)
  const statements: string[] = []
  const log = ({ query }: any) => void statements.push(query.sql)
  const db = modelKysely(sequelize, models, { log, ...config })
  return { sequelize, models, db, statements, ...helpersOf(models) }
}

export const helpersOf = (models: any): Record<string, any> => associationsOf(models) as any

export type Zoo = Awaited<ReturnType<typeof openZoo>> & Record<string, any>

/** Rows as short text: `Ada(Rex Tom) Bob()`, with `-` for null. */
export function sketch(value: any): string {
  if (Array.isArray(value)) return value.map(sketch).join(' ')
  if (value === null || typeof value !== 'object') return String(value ?? '-')
  const [first, ...rest] = Object.values(value).map(sketch)
  return first + rest.map((one) => `(${one})`).join('')
}

export const shown = async (query: any) => sketch(await query.execute())
