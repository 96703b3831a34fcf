// The module that scripts/check-consumers.ts gives to the installed command.

import { createKysely } from 'kysely-sequelize-bridge'
import { checkSchema, type SchemaFinding } from 'kysely-sequelize-bridge/schema'
import { DataTypes, Model, Sequelize } from 'sequelize'
import type { Database } from './db-types.js'

export class Person extends Model {
  declare name: 'Ada' | 'Grace'
}

const sequelize = new Sequelize(process.env.DATABASE_URL!)
Person.init(
  { name: { type: DataTypes.TEXT, allowNull: false, unique: true } },
  { sequelize, tableName: 'person', timestamps: false },
)

export const db = createKysely<Database>({ sequelize, models: { person: Person } })

export const people = (): Promise<{ id: number; name: 'Ada' | 'Grace' }[]> =>
  db.selectFrom('person').selectAll().execute()
// @ts-expect-error The name is required.
export const nameless = () => db.insertInto('person').values({})
export const findings = (): Promise<SchemaFinding[]> => checkSchema(db)
