import type { Sequelize } from 'sequelize'
import { withControlConnection } from '../../sequelize/pool.js'
import { dialectOption } from '../../sequelize/settings.js'
import { fromCallback } from '../../util/promises.js'
import type { Interruption } from '../engine.js'
import { killThenCut } from '../kill.js'
import { lastResult, send, stateOfClient, type PgClient, type PgConnection } from './client.js'

const CANCEL_TIMEOUT_MS = 10_000
const STARTED = 'extract(epoch from pg_postmaster_start_time())::text'

/** Asks a connection, once, which server it has reached. It cannot be asked while it is busy. */
export async function identifyServer(client: PgClient): Promise<void> {
  const state = stateOfClient(client)
  if (state.serverStart !== undefined) return
  const text = `select pg_backend_pid()::text as pid, ${STARTED} as started`
  const { pid, started } = lastResult(await send(client, { text })).rows[0]!
  // A pooler makes up the process id that it tells the client.
  state.serverStart = pid === String(client.processID) ? started : null
}

/**
 * Cancels by the protocol's own request. That carries the session's secret key, so unlike
 * `pg_cancel_backend` it cannot hit another session behind a pooler or a load balancer.
 */
export async function interrupt(
  sequelize: Sequelize,
  client: PgClient,
  { mode, isRunning }: Interruption,
): Promise<void> {
  const { connection, native } = client
  if (!connection) return await fromCallback((done) => native!.cancel(done))
  if (mode === 'cancel') return await requestCancel(sequelize, client, connection, isRunning)
  const kill = async (isWanted: () => boolean): Promise<void> => {
    const isDone = await terminate(sequelize, client, isWanted).catch(() => false)
    if (!isDone) await requestCancel(sequelize, client, connection, isWanted)
  }
  // With no error before the close, older versions of pg would hang in `end()`.
  const cut = (): void =>
    void connection.stream.destroy(new Error('Connection terminated by a kill'))
  await killThenCut(kill, cut, isRunning)
}

/** A function can catch a cancel, but not this. It answers false unless the server is the session's. */
async function terminate(
  sequelize: Sequelize,
  client: PgClient,
  isRunning: () => boolean,
): Promise<boolean> {
  const { host, port, processID } = client
  const started = stateOfClient(client).serverStart
  if (!started) return false
  const query = {
    text: `select pg_terminate_backend($1) where ${STARTED} = $2`,
    values: [processID, started],
  }
  return await withControlConnection(
    sequelize,
    client,
    { host, port },
    async (control) =>
      !isRunning() || lastResult(await send(control as PgClient, query)).rows.length > 0,
  )
}

function requestCancel(
  sequelize: Sequelize,
  { host, port, processID, secretKey }: PgClient,
  own: PgConnection,
  isRunning: () => boolean,
): Promise<void> {
  // Cloud connectors make the sockets themselves.
  const makeStream = dialectOption(sequelize, 'stream')
  const stream: unknown = typeof makeStream === 'function' ? (makeStream as () => unknown)() : null
  const control = new (own.constructor as new (config: object) => PgConnection)({ stream })
  return new Promise((resolve, reject) => {
    control.on('error', reject).on('end', resolve)
    control.on('connect', () =>
      isRunning() ? control.cancel(processID, secretKey) : control.stream.destroy(),
    )
    control.stream.setTimeout(CANCEL_TIMEOUT_MS, () =>
      control.stream.destroy(new Error('The server did not answer the cancel request.')),
    )
    if (host.startsWith('/')) control.connect(`${host}/.s.PGSQL.${port}`)
    // A host name may stand for several servers.
    else control.connect(port, own.stream.remoteAddress ?? host)
  })
}
