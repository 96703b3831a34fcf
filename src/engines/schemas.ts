import type { Sequelize } from 'sequelize'
import type { EngineSchema } from './engine-schema.js'
import type { EngineName } from './engine.js'
import { engineOf } from './index.js'
import { mssqlSchema } from './mssql/schema.js'
import { mysqlSchema } from './mysql/schema.js'
import { postgresSchema } from './postgres/schema.js'
import { sqliteSchema } from './sqlite/schema.js'

const SCHEMAS: Readonly<Record<EngineName, EngineSchema>> = {
  postgres: postgresSchema,
  mysql: mysqlSchema,
  mariadb: mysqlSchema,
  sqlite: sqliteSchema,
  mssql: mssqlSchema,
}

export function engineSchemaOf(sequelize: Sequelize): EngineSchema {
  return SCHEMAS[engineOf(sequelize).name]
}
