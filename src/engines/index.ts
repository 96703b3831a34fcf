import type { Sequelize } from 'sequelize'
import { sharedByCopies } from '../util/copies.js'
import { kindOf } from '../util/objects.js'
import type { Engine, EngineName } from './engine.js'
import { createMssqlEngine } from './mssql/engine.js'
import { createMariadbEngine, createMysqlEngine } from './mysql/engine.js'
import { createPostgresEngine } from './postgres/engine.js'
import { createSqliteEngine } from './sqlite/engine.js'

const FACTORIES: Readonly<Record<EngineName, (sequelize: Sequelize) => Engine>> = {
  postgres: createPostgresEngine,
  mysql: createMysqlEngine,
  mariadb: createMariadbEngine,
  sqlite: createSqliteEngine,
  mssql: createMssqlEngine,
}

const engines = sharedByCopies('engines', () => new WeakMap<Sequelize, Engine>())

/** One engine for each instance, so that every dialect on it shares the same ordering. */
export function engineOf(sequelize: Sequelize): Engine {
  let engine = engines.get(sequelize)
  if (!engine) {
    engine = FACTORIES[engineNameOf(sequelize)](sequelize)
    engines.set(sequelize, engine)
  }
  return engine
}

function engineNameOf(sequelize: Sequelize): EngineName {
  if (typeof (sequelize as Partial<Sequelize> | undefined)?.getDialect !== 'function') {
    throw new TypeError(
      `The "sequelize" option must be a Sequelize instance, but it is ${kindOf(sequelize)}.`,
    )
  }
  const name = sequelize.getDialect()
  if (Object.hasOwn(FACTORIES, name)) return name as EngineName
  throw new Error(
    `Sequelize's "${name}" dialect is not supported. ` +
      `Use one of: ${Object.keys(FACTORIES).join(', ')}.`,
  )
}
