import type { Sequelize } from 'sequelize'
import type { RawConnection } from '../../sequelize/internals.js'
import { withControlConnection } from '../../sequelize/pool.js'
import type { Row } from '../../util/objects.js'
import { connectionState } from '../connection-state.js'
import type { Interruption } from '../engine.js'
import type { MysqlClient } from './client.js'

// Cloned containers can share the first three. The others are the network card and the start time.
const IDENTIFY = `select cast(connection_id() as char) as thread, concat_ws(' ', hex(@@hostname),
  @@port, @@server_id, right(uuid(), 12), uuid_short() >> 24) as server`

/** A load balancer may hand the next control connection to the right server. */
const CONTROL_ATTEMPTS = 3

const stateOfClient = connectionState<{ server: Promise<string | undefined>; isCut: boolean }>

/**
 * Stops running statements. `kill` takes a thread's number, which on another server is someone
 * else's, so it is sent only where the server is known to be the statement's own.
 */
export class Interrupter {
  readonly #sequelize: Sequelize
  readonly #clientOf: (raw: RawConnection) => MysqlClient

  constructor(sequelize: Sequelize, clientOf: (raw: RawConnection) => MysqlClient) {
    this.#sequelize = sequelize
    this.#clientOf = clientOf
  }

  /** Asks a connection, once, which server it has reached. It cannot be asked while it is busy. */
  async prepare(raw: RawConnection): Promise<void> {
    await (stateOfClient(raw).server ??= serverOf(this.#clientOf(raw)))
  }

  hasCut(raw: RawConnection): boolean {
    return !!stateOfClient(raw).isCut
  }

  async interrupt(raw: RawConnection, interruption: Interruption): Promise<void> {
    const { mode, needsSession, isRunning } = interruption
    const server = await stateOfClient(raw).server
    for (let attempt = 0; server && attempt < CONTROL_ATTEMPTS && isRunning(); attempt++) {
      if (await this.#kill(raw, server, interruption).catch(() => false)) return
    }
    // A cancel must not cost a transaction or a session, so there the statement runs to its end.
    if (!isRunning() || (mode === 'cancel' && needsSession)) return
    stateOfClient(raw).isCut = true
    this.#clientOf(raw).cut(new Error('The connection was closed to stop its statement.'))
  }

  #kill(raw: RawConnection, server: string, { mode, isRunning }: Interruption): Promise<boolean> {
    const { address, threadId } = this.#clientOf(raw)
    const sql = `kill ${mode === 'kill' ? 'connection' : 'query'} ${threadId}`
    return withControlConnection(this.#sequelize, raw, address, async (connection) => {
      const control = this.#clientOf(connection)
      if ((await serverOf(control)) !== server) return false
      if (isRunning()) await control.query(sql, false)
      return true
    })
  }
}

/** Undefined behind a proxy that numbers its sessions itself, or if the server will not say. */
async function serverOf(client: MysqlClient): Promise<string | undefined> {
  const [row] = (await client.query(IDENTIFY, false).catch(() => [])) as Row[]
  return row && String(row.thread) === String(client.threadId) ? String(row.server) : undefined
}
