// The door of this folder: all that other folders may import from it.

export { KyselySequelizeDialect } from './dialect.js'
export { KyselySequelizeDriver } from './driver.js'
export type { KyselySequelizeDialectConfig, KyselySubDialect } from './options/config.js'

// Making a Kysely with other options, or in a transaction.
export { derive, type AnyKysely, type KyselyOf } from './options/derive.js'
export { withOptions } from './options/with-options.js'
export { withTransaction } from './options/with-transaction.js'
export { atomically, getTransaction, inOneTurn } from './transactions/sharing.js'

// Asking a Kysely for its engine and options.
export { bridgeOf, type Bridge, type HasExecutor } from './options/bridge.js'
export { runOptionsNow, runOptionsOf } from './options/inspect.js'
export type { CompileOptions } from './options/options.js'

// Which of the models' rules a query follows.
export { ENFORCE_ALL, isEnforcing, partsOf, codeToSwitchOff } from './options/enforce.js'
export type { Enforce } from './options/enforce.js'

// Sending data along with a query.
export { noteNode, noteOf, planOf, withPlan, withRootOptions } from './options/channel.js'
export type { OrmOptions, Perform, Select, Session } from './options/channel.js'
export { takeCompileOptions, withCompileOptions } from './options/channel.js'
export { compileForOrm } from './options/executor.js'
