import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { ServerConfig } from '../../sequelize/internals.js'
import { kindOf, type Row } from '../../util/objects.js'
import { fromCallback, type Callback } from '../../util/promises.js'
import { RowQueue } from '../row-queue.js'
import { unsendableInCollation } from './charsets.js'
import type { Expected, MysqlClient, OkPacket } from './client.js'
import type { Mysql2Command, Mysql2Config, TypeCastShortcut } from './type-cast.js'

const CLIENT_FOUND_ROWS = 2

interface Mysql2Connection extends EventEmitter {
  readonly threadId: number
  readonly serverStatus?: number
  readonly config: Mysql2Config &
    ServerConfig & { readonly clientFlags: number; readonly charsetNumber: number }
  readonly clientEncoding: string
  readonly stream: Socket
  query(sql: string, values: [], callback: Callback<Row[] | OkPacket>): Mysql2Command
  pause(): void
  resume(): void
  destroy(): void
}

/** The oldest mysql2 makes each row of a class of its own, which is not taken for plain data. */
const isTextRow = (row: unknown): boolean => kindOf(row) === 'TextRow'
const plain = (row: Row): Row => ({ ...row })

export class Mysql2Client implements MysqlClient {
  readonly #shortcut: TypeCastShortcut
  readonly #connection: Mysql2Connection

  constructor(shortcut: TypeCastShortcut, raw: object) {
    this.#shortcut = shortcut
    this.#connection = raw as Mysql2Connection
  }

  get threadId(): number {
    return this.#connection.threadId
  }

  get address(): ServerConfig {
    const { host, port } = this.#connection.config
    return { host, port }
  }

  get serverStatus(): number | undefined {
    return this.#connection.serverStatus
  }

  get unsendable(): RegExp | undefined {
    const { config, clientEncoding } = this.#connection
    return unsendableInCollation(config.charsetNumber, clientEncoding)
  }

  get countsFoundRows(): boolean {
    return (this.#connection.config.clientFlags & CLIENT_FOUND_ROWS) !== 0
  }

  query(sql: string, expected: Expected): Promise<Row[] | OkPacket> {
    return fromCallback((callback) =>
      this.#start(sql, expected, (error, result) =>
        callback(error, Array.isArray(result) && isTextRow(result[0]) ? result.map(plain) : result),
      ),
    )
  }

  stream(sql: string): RowQueue {
    const connection = this.#connection
    const queue = new RowQueue(connection)
    // Tracing libraries wrap the callback, to end their span there. With a callback mysql2 would
    // collect all rows, so it is taken off the command and called from here.
    const command = this.#start(sql, 'either', (error) => queue.end(error))
    const { onResult } = command
    command.onResult = undefined
    const end = (error?: Error): void => {
      connection.off('error', end)
      if (!queue.isEnded) onResult!(error)
    }
    // Without a callback, a lost connection is reported only on the connection.
    if (!queue.isEnded) connection.on('error', end)
    let hasColumns = false
    command.on('fields', (fields: unknown) => (hasColumns = fields !== undefined))
    command.on('result', (row: Row) => hasColumns && queue.push(isTextRow(row) ? plain(row) : row))
    command.on('error', end).on('end', end)
    return queue
  }

  destroy(): void {
    this.#connection.destroy()
  }

  cut(cause: Error): void {
    this.#connection.stream.destroy(cause)
  }

  #start(sql: string, expected: Expected, callback: Callback<Row[] | OkPacket>): Mysql2Command {
    // The empty list keeps mysql2 from looking for placeholders, named ones too.
    const command = this.#connection.query(sql, [], callback)
    if (expected !== 'counts') this.#shortcut(this.#connection.config, command)
    return command
  }
}
