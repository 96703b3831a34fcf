import { associationsOf, createKysely } from 'kysely-sequelize-bridge'
import type { Associations, Database } from './db-types.js'
import { Person, Pet, sequelize } from './models.js'

// The keys are the table names in your queries.
const models = { person: Person, pet: Pet }

export const db = createKysely<Database>({ sequelize, models, enforce: { hooks: 'run' } })
export const { include, innerJoin } = associationsOf<Associations>(models)
export type Db = typeof db
