import type { Sequelize } from 'sequelize'
import { dialectOption } from '../../sequelize/settings.js'
import { fromCallback } from '../../util/promises.js'
import type { Interruption } from '../engine.js'
import type { PgClient, PgConnection } from './client.js'

const CANCEL_TIMEOUT_MS = 10_000

/**
 * Sends the protocol's cancel request. It carries the session's secret key, so unlike
 * `pg_cancel_backend` it cannot hit another session behind a pooler or a load balancer.
 */
export async function interrupt(
  sequelize: Sequelize,
  client: PgClient,
  { mode, isRunning }: Interruption,
): Promise<void> {
  const { connection, native } = client
  if (!connection) return await fromCallback((done) => native!.cancel(done))
  try {
    await requestCancel(sequelize, client, connection, isRunning)
  } finally {
    // With no error before the close, older versions of pg would hang in `end()`.
    if (mode === 'kill') connection.stream.destroy(new Error('Connection terminated by a kill'))
  }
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
