import { associationsOf, createKysely } from 'kysely-sequelize-bridge'
import { Sequelize } from 'sequelize-typescript'
import { Person, Pet, Tag } from './models.js'

export const sequelize = new Sequelize({
  dialect: 'sqlite',
  storage: ':memory:',
  logging: false,
  models: [Person, Pet, Tag],
})

const models = { person: Person, pet: Pet, tag: Tag }

export const db = createKysely({
  sequelize,
  models,
  enforce: { hooks: 'run' },
  numericCounts: true,
})
export const { include, related, innerJoin, leftJoin } = associationsOf(models)
