import type { Sequelize } from 'sequelize'
import type { RawConnection } from '../../sequelize/internals.js'
import { withControlConnection } from '../../sequelize/pool.js'
import type { Row } from '../../util/objects.js'
import { connectionState } from '../connection-state.js'
import type { Interruption } from '../engine.js'
import { killThenCut } from '../kill.js'
import type { MysqlClient } from './client.js'

// Cloned containers can share the first three. The others are the network card and the start time.
const IDENTIFY = `select cast(connection_id() as char) as thread, concat_ws(' ', hex(@@hostname),
  @@port, @@server_id, right(uuid(), 12), uuid_short() >> 24) as server`

/** A load balancer may hand the next control connection to the right server. */
const CONTROL_ATTEMPTS = 3

const stateOfClient = connectionState<{ server: Promise<string | undefined>; isCut: boolean }>

/** Asks a connection, once, which server it has reached. It cannot be asked while it is busy. */
export async function identifyServer(raw: RawConnection, client: MysqlClient): Promise<void> {
  await (stateOfClient(raw).server ??= serverOf(client))
}

export function wasCut(raw: RawConnection): boolean {
  return !!stateOfClient(raw).isCut
}

/**
 * Stops a running statement. `kill` takes a thread's number, which on another server is someone
 * else's, so it is sent only where the server is known to be the statement's own.
 */
export async function interrupt(
  sequelize: Sequelize,
  clientOf: (raw: RawConnection) => MysqlClient,
  raw: RawConnection,
  { mode, needsSession, isRunning }: Interruption,
): Promise<void> {
  const client = clientOf(raw)
  const { address, threadId } = client
  const sql = `kill ${mode === 'kill' ? 'connection' : 'query'} ${threadId}`
  const kill = async (isWanted: () => boolean): Promise<boolean> => {
    const server = await stateOfClient(raw).server
    const sendOn = async (control: RawConnection): Promise<boolean> => {
      if ((await serverOf(clientOf(control))) !== server) return false
      if (isWanted()) await clientOf(control).query(sql, 'counts')
      return true
    }
    for (let attempt = 0; server && attempt < CONTROL_ATTEMPTS && isWanted(); attempt++) {
      if (await withControlConnection(sequelize, raw, address, sendOn).catch(() => false))
        return true
    }
    return false
  }
  const cut = (): void => {
    stateOfClient(raw).isCut = true
    client.cut(new Error('The connection was closed to stop its statement.'))
  }
  if (mode === 'kill') return await killThenCut(kill, cut, isRunning)
  // A cancel must not cost a transaction or a session, so there the statement runs to its end.
  if (!(await kill(isRunning)) && isRunning() && !needsSession) cut()
}

/** Undefined behind a proxy that numbers its sessions itself, or if the server will not say. */
async function serverOf(client: MysqlClient): Promise<string | undefined> {
  const [row] = (await client.query(IDENTIFY, 'rows').catch(() => [])) as Row[]
  return row && String(row.thread) === String(client.threadId) ? String(row.server) : undefined
}
