import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import type { Sequelize } from 'sequelize'
import type { ServerConfig } from '../../sequelize/internals.js'
import { dialectOption } from '../../sequelize/settings.js'
import type { Row } from '../../util/objects.js'
import { RowQueue } from '../row-queue.js'
import { unsendableInCharset } from './charsets.js'
import type { Expected, MysqlClient, OkPacket } from './client.js'
import { summaryIn } from './summary.js'

/** A longer answer holds rows, and no summary. */
const MAX_OK_PACKET_BYTES = 4096

interface MariadbConnection {
  readonly threadId: number
  readonly info: { readonly status: number }
  readonly __tests: {
    getSocket(): Socket | undefined
    getCollation(): { charset: string } | undefined
  }
  query(options: object): Promise<Row[] | Omit<OkPacket, 'info' | 'serverStatus'>>
  queryStream(options: object): Readable
  destroy(): void
}

export class MariadbClient implements MysqlClient {
  readonly countsFoundRows: boolean
  readonly #connection: MariadbConnection

  constructor(sequelize: Sequelize, raw: object) {
    this.countsFoundRows = Boolean(dialectOption(sequelize, 'foundRows'))
    this.#connection = raw as MariadbConnection
  }

  get threadId(): number {
    return this.#connection.threadId
  }

  get address(): ServerConfig {
    const socket = this.#connection.__tests.getSocket()
    return { host: socket?.remoteAddress, port: socket?.remotePort }
  }

  get serverStatus(): number {
    return this.#connection.info.status
  }

  get unsendable(): RegExp | undefined {
    return unsendableInCharset(this.#connection.__tests.getCollation()?.charset ?? 'unknown')
  }

  async query(sql: string, expected: Expected): Promise<Row[] | OkPacket> {
    // The driver drops the summary that holds the count of matched rows, so it is read in passing.
    const socket = expected === 'rows' ? undefined : this.#connection.__tests.getSocket()
    let answer = Buffer.alloc(0)
    const listen = (chunk: Buffer): void => {
      if (answer.length < MAX_OK_PACKET_BYTES) answer = Buffer.concat([answer, chunk])
    }
    socket?.on('data', listen)
    try {
      const result = await this.#connection.query({ sql, checkDuplicate: false })
      // Some versions hang an enumerable `meta` on the rows.
      if (Array.isArray(result)) return result.slice()
      return { ...result, info: summaryIn(answer), serverStatus: this.serverStatus }
    } finally {
      socket?.off('data', listen)
    }
  }

  stream(sql: string): RowQueue {
    const rows = this.#connection.queryStream({ sql, checkDuplicate: false })
    const queue = new RowQueue(rows)
    let hasColumns = false
    rows.on('fields', () => (hasColumns = true))
    rows.on('data', (row: Row) => hasColumns && queue.push(row))
    rows.on('error', (error) => queue.end(error)).on('end', () => queue.end())
    return queue
  }

  destroy(): void {
    this.#connection.destroy()
  }

  /** The driver's own `destroy` would send a `kill` through a new connection, to whichever server. */
  cut(cause: Error): void {
    this.#connection.__tests.getSocket()?.destroy(cause)
  }
}
