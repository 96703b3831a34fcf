import type { Sequelize } from 'sequelize'
import { assertVersion6 } from '../sequelize/settings.js'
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

/** All that this package knows about one Sequelize instance, for every Kysely on it. */
interface InstanceState {
  readonly engine: Engine
  /** Whether the hook that makes Sequelize's statements take turns has been added. */
  hasQueryHook?: boolean
  /** The `sequelize.close()` that the first `db.destroy()` started. */
  closing?: Promise<void>
  /** The causes that have had their process warning. */
  warnings?: Set<string>
}

const states = sharedByCopies('instances', () => new WeakMap<Sequelize, InstanceState>())

export function instanceState(sequelize: Sequelize): InstanceState {
  let state = states.get(sequelize)
  if (!state) states.set(sequelize, (state = { engine: factoryFor(sequelize)(sequelize) }))
  return state
}

export function engineOf(sequelize: Sequelize): Engine {
  return instanceState(sequelize).engine
}

function factoryFor(sequelize: Sequelize): (sequelize: Sequelize) => Engine {
  if (typeof (sequelize as Partial<Sequelize> | undefined)?.getDialect !== 'function') {
    throw new TypeError(
      `The "sequelize" option must be a Sequelize instance, but it is ${kindOf(sequelize)}.`,
    )
  }
  assertVersion6(sequelize)
  const name = sequelize.getDialect()
  if (Object.hasOwn(FACTORIES, name)) return FACTORIES[name as EngineName]
  throw new Error(
    `Sequelize's "${name}" dialect is not supported. ` +
      `Use one of: ${Object.keys(FACTORIES).join(', ')}.`,
  )
}
