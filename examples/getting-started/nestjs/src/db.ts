import { associationsOf, createKysely } from 'kysely-sequelize-bridge'
import { Sequelize } from 'sequelize-typescript'
import type { Associations, Database } from './db-types.js'
import { Person, Pet } from './models.js'

const models = { person: Person, pet: Pet }

// Nest closes Sequelize itself.
const connect = (sequelize: Sequelize) =>
  createKysely<Database>({ sequelize, models, enforce: true, closeOnDestroy: false })

export const DB = Symbol('DB')
export const dbProvider = { provide: DB, inject: [Sequelize], useFactory: connect }
export type Db = ReturnType<typeof connect>

// With `declaration` on, as in a new Nest project, the compiler needs these types spelt out.
type Helpers = ReturnType<typeof associationsOf<Associations>>
const helpers = associationsOf<Associations>(models)
export const include: Helpers['include'] = helpers.include
export const innerJoin: Helpers['innerJoin'] = helpers.innerJoin

// Only the `types` command calls this. Give it your app's dialect and its `define` options.
export default () => connect(new Sequelize({ dialect: 'sqlite', models: Object.values(models) }))
