import type { Sequelize } from 'sequelize'
import type { Row } from '../util/objects.js'
import { internalsOf } from './internals.js'

export function timezoneOf(sequelize: Sequelize): string {
  return internalsOf(sequelize).options.timezone
}

/** Zero until Sequelize has connected. */
export function serverMajorVersion(sequelize: Sequelize): number {
  return parseInt(String(internalsOf(sequelize).options.databaseVersion)) || 0
}

/** False until Sequelize has connected. */
export function isServerBefore(sequelize: Sequelize, ...wanted: number[]): boolean {
  const version = String(internalsOf(sequelize).options.databaseVersion)
  const own = version.split('.').map((part) => parseInt(part))
  const difference = wanted.map((part, position) => (own[position] ?? 0) - part).find(Boolean) ?? 0
  return own[0]! > 0 && difference < 0
}

export function dialectOption(sequelize: Sequelize, name: string): unknown {
  return internalsOf(sequelize).options.dialectOptions?.[name]
}

/** The `dialectOptions` of the instance, and of each server under `replication`. */
export function everyDialectOptions(sequelize: Sequelize): Readonly<Row>[] {
  const { config } = internalsOf(sequelize).connectionManager
  const { write, read = [] } = config.replication || {}
  return [config, write, ...read].map((server) => server?.dialectOptions ?? {})
}

/** Whether the app can give a connection settings that the configuration does not show. */
export function hasConnectHooks(sequelize: Sequelize): boolean {
  const { beforeConnect, afterConnect } = internalsOf(sequelize).options.hooks
  return Boolean(beforeConnect?.length || afterConnect?.length)
}

/** The path Sequelize sets before each query. It sets none without `prependSearchPath`. */
export function ormSearchPath(sequelize: Sequelize): string | undefined {
  if (!dialectOption(sequelize, 'prependSearchPath') || sequelize.getDialect() !== 'postgres')
    return undefined
  const { options } = internalsOf(sequelize)
  return options.query?.searchPath || options.searchPath || 'DEFAULT'
}

/** For a query that Sequelize is to run, which would read the default schema with no error. */
export function assertSearchPathHolds(
  sequelize: Sequelize,
  searchPath: unknown,
  caller: string,
): void {
  if (!searchPath || sequelize.getDialect() !== 'postgres' || ormSearchPath(sequelize)) return
  throw new Error(
    `${caller} has Sequelize run the query, which ignores a "searchPath" unless the instance has ` +
      'dialectOptions.prependSearchPath. Set that, or use withSchema().',
  )
}

export function defaultIsolationLevel(sequelize: Sequelize): string | undefined {
  return internalsOf(sequelize).options.isolationLevel?.toLowerCase()
}

export function defaultTransactionType(sequelize: Sequelize): string {
  return internalsOf(sequelize).options.transactionType?.toLowerCase() ?? 'deferred'
}

export function isInMemory(sequelize: Sequelize): boolean {
  const { storage, host } = internalsOf(sequelize).options
  return (storage ?? (host || ':memory:')) === ':memory:'
}

/** Sequelize 7 has the same methods on the outside, and would fail somewhere deep inside. */
export function assertVersion6(sequelize: Sequelize): void {
  const { version } = internalsOf(sequelize).constructor
  if (!(parseInt(version ?? '') >= 7)) return
  throw new Error(
    `Sequelize 7 is not supported, and this instance is of version ${version}. Use the "sequelize" ` +
      'package, from 6.25.2, and not "@sequelize/core".',
  )
}

/** As SQLite writes it: 3.51.0 is 3051000. Zero if the driver does not say. */
export function sqliteVersion(sequelize: Sequelize): number {
  const { lib } = internalsOf(sequelize).connectionManager as { lib?: { VERSION_NUMBER?: number } }
  return lib?.VERSION_NUMBER ?? 0
}
