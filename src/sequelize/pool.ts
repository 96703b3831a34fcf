import type { Sequelize } from 'sequelize'
import type { Timeout } from '../util/lock.js'
import { ignore } from '../util/promises.js'
import { withCallerStack } from './errors.js'
import { internalsOf, type RawConnection, type ServerConfig } from './internals.js'

export async function borrowConnection(
  sequelize: Sequelize,
  replica: boolean,
): Promise<RawConnection> {
  const request = replica ? { type: 'SELECT' } : { type: 'RAW', useMaster: true }
  try {
    return await internalsOf(sequelize).connectionManager.getConnection(request)
  } catch (error) {
    throw explainTimeout(sequelize, error as Error)
  }
}

/** The pool says only "Operation timeout". The error gets Sequelize's class, and keeps that text. */
function explainTimeout(sequelize: Sequelize, thrown: Error): Error {
  const { connectionManager, constructor } = internalsOf(sequelize)
  const { ConnectionAcquireTimeoutError } = constructor
  const isFromPool =
    thrown?.message === 'Operation timeout' && thrown.constructor.name === 'TimeoutError'
  const error = isFromPool ? new ConnectionAcquireTimeoutError(thrown) : thrown
  if (!(error instanceof ConnectionAcquireTimeoutError)) return error
  const { acquire, max } = connectionManager.config.pool
  error.message +=
    `. No connection became free in ${acquire} ms, in a pool of ${max}. Inside a transaction, use ` +
    'its trx or withTransaction(db, transaction), since db itself waits for another connection. ' +
    'Otherwise, check that the server answers, or raise pool.max.'
  return withCallerStack(error)
}

/** SQLite has no pool: it keeps one handle for each name, and Sequelize's own is `default`. */
export async function openSqliteHandle(sequelize: Sequelize, name: string): Promise<RawConnection> {
  const manager = internalsOf(sequelize).connectionManager
  try {
    const handle = await manager.getConnection({ uuid: name })
    if (name !== 'default') labelConnection(handle, name)
    return handle
  } catch (error) {
    // Sequelize keeps a handle that failed to open, and a query on it never answers.
    if ((manager.connections[name] as { open?: boolean } | undefined)?.open === false) {
      delete manager.connections[name]
    }
    throw error
  }
}

export function returnConnection(sequelize: Sequelize, raw: RawConnection): void {
  internalsOf(sequelize).connectionManager.releaseConnection(raw)
}

export function destroyConnection(sequelize: Sequelize, raw: RawConnection): void {
  // The pool has forgotten the connection even when closing it fails.
  internalsOf(sequelize).connectionManager.destroyConnection(raw).catch(ignore)
}

/** Sequelize names a connection after its transaction, and closes a named SQLite file on release. */
export function labelOf(raw: RawConnection): string | undefined {
  return (raw as { uuid?: string }).uuid
}

export function labelConnection(raw: RawConnection, label: string | undefined): void {
  ;(raw as { uuid?: string }).uuid = label
}

export function acquireTimeout(sequelize: Sequelize, message: string): Timeout {
  const internals = internalsOf(sequelize)
  return {
    ms: internals.connectionManager.config.pool.acquire,
    error: () => new internals.constructor.ConnectionAcquireTimeoutError(new Error(message)),
  }
}

/** Opens a short-lived connection to the server that `raw` talks to, past a pool that may be full. */
export async function withControlConnection<T>(
  sequelize: Sequelize,
  raw: RawConnection,
  address: ServerConfig,
  use: (control: RawConnection) => Promise<T>,
): Promise<T> {
  const internals = internalsOf(sequelize)
  const manager = internals.connectionManager
  const config = serverConfigOf(sequelize, raw, address)
  // Apps fetch short-lived passwords in this hook.
  await internals.runHooks('beforeConnect', config)
  // Sequelize takes a lost connection out of the pool. With replicas, that throws for one not in it.
  const poolless = Object.create(manager, {
    pool: { value: { destroy: ignore } },
  }) as typeof manager
  const control = await poolless.connect(config)
  try {
    return await use(control)
  } finally {
    await manager.disconnect(control)
  }
}

function serverConfigOf(
  sequelize: Sequelize,
  raw: RawConnection,
  address: ServerConfig,
): ServerConfig {
  const { config } = internalsOf(sequelize).connectionManager
  if (!config.replication) return { ...config }
  const { read, write } = config.replication
  if ((raw as { queryType?: string }).queryType !== 'read') return { ...write }
  if (read.length === 1) return { ...read[0] }
  const samePort = read.filter(({ port }) => Number(port) === Number(address.port))
  return { ...(samePort.find(({ host }) => host === address.host) ?? samePort[0]), ...address }
}
