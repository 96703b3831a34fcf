import { createKysely } from 'kysely-sequelize-bridge'
import { Sequelize } from 'sequelize-typescript'
import { Person, Pet, Tag } from './models.js'

export const sequelize = new Sequelize({
  dialect: 'sqlite',
  storage: ':memory:',
  logging: false,
  models: [Person, Pet, Tag],
})

export const db = createKysely({
  sequelize,
  models: { person: Person, pet: Pet, tag: Tag },
  enforce: true,
})
