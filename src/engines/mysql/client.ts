import type { ServerConfig } from '../../sequelize/internals.js'
import type { Row } from '../../util/objects.js'
import type { RowQueue } from '../row-queue.js'

export interface OkPacket {
  readonly affectedRows: number | string
  readonly insertId: number | string | bigint
  readonly serverStatus: number | undefined
  /** The server's summary, such as `Rows matched: 1  Changed: 0  Warnings: 0`. */
  readonly info: string
}

/**
 * What a statement is known to answer with, which saves a step: for `counts`, mysql2's check of the
 * columns' parsers, and for `rows`, reading the count of matched rows from mariadb's socket.
 */
export type Expected = 'rows' | 'counts' | 'either'

/** What differs between the mysql2 and mariadb drivers. Both are handed finished SQL text. */
export interface MysqlClient {
  readonly threadId: number
  readonly address: ServerConfig
  /** The flags of the server's last answer. mysql2 keeps them only from version 3.25. */
  readonly serverStatus: number | undefined
  /** The characters that the driver would send as others. Undefined on a Unicode connection. */
  readonly unsendable: RegExp | undefined
  /** Whether `affectedRows` counts matched rows. Sequelize turns this off by default. */
  readonly countsFoundRows: boolean
  query(sql: string, expected: Expected): Promise<Row[] | OkPacket>
  stream(sql: string): RowQueue
  /** Closes an idle connection. */
  destroy(): void
  /** Cuts the socket under a running statement, which then fails. */
  cut(cause: Error): void
}
