import { associationsOf, createKysely } from 'kysely-sequelize-bridge'
import { Sequelize } from 'sequelize-typescript'
import type { Associations, Database } from './db-types.js'
import { Person, Pet } from './models.js'

const models = { person: Person, pet: Pet }

// Nest closes Sequelize itself.
const connect = (sequelize: Sequelize) =>
  createKysely<Database>({ sequelize, models, enforce: { hooks: 'run' }, closeOnDestroy: false })

export const DB = Symbol('DB')
export const dbProvider = { provide: DB, inject: [Sequelize], useFactory: connect }
export const { include, innerJoin } = associationsOf<Associations>(models)
export type Db = ReturnType<typeof connect>

// Only the `types` command calls this. Give it your app's dialect and its `define` options.
export default () => connect(new Sequelize({ dialect: 'sqlite', models: Object.values(models) }))
