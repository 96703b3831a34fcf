import type { QueryResult, SelectQueryNode } from 'kysely'
import type { Row } from '../../util/objects.js'
import type { BoundStatement, Cursor, Statement } from '../engine.js'
import { isPlainSelect, isSelect } from '../sql-text.js'
import { MAX_CACHED_SQL_LENGTH } from '../statement-cache.js'
import { lastResult, send, type PgClient, type PgQuery, type PgResult } from './client.js'
import { declareCursor, loadCursorClass, openPortal } from './cursors.js'
import { identifyServer } from './interrupt.js'
import { sendPrepared } from './prepared.js'
import { applySearchPath, withSearchPath, type Restore } from './search-path.js'
import { typesFor } from './type-parsers.js'
import { asNativeText } from './values.js'

const COUNTED = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE'])
const MAX_PARAMETERS = 65_535

export class PostgresStatement implements BoundStatement {
  readonly #client: PgClient
  readonly #statement: Statement
  readonly #query: PgQuery

  constructor(client: PgClient, statement: Statement, encode: (value: unknown) => unknown) {
    const { sql, parameters } = statement.compiled
    // pg would let the count wrap around.
    if (parameters.length > MAX_PARAMETERS) {
      throw new RangeError(
        `The statement has ${parameters.length} parameters, and Postgres takes ${MAX_PARAMETERS}. ` +
          'Split it, or pass a list as one array.',
      )
    }
    this.#client = client
    this.#statement = statement
    const encoded = parameters.map(encode)
    const values = client.native ? encoded.map(asNativeText) : encoded
    this.#query = { text: sql, values, types: typesFor(client) }
  }

  async run(): Promise<QueryResult<Row>> {
    const { searchPath, isInterruptible, inTransaction } = this.#statement
    // In a transaction the question could take its snapshot. Closing the connection undoes it anyway.
    if (isInterruptible && !inTransaction) await identifyServer(this.#client)
    const { command, rowCount, rows } = lastResult(
      await (searchPath
        ? withSearchPath(this.#client, searchPath, this.#statement, () => this.#send())
        : this.#send()),
    )
    return { numAffectedRows: COUNTED.has(command) ? BigInt(rowCount ?? 0) : undefined, rows }
  }

  async open(): Promise<Cursor> {
    const { compiled, inTransaction, cursorClass } = this.#statement
    if (inTransaction && isPlainSelect(compiled) && !(compiled.query as SelectQueryNode).explain) {
      const restore = await this.#applySearchPath()
      return await declareCursor(this.#client, this.#query).finally(restore)
    }
    if (this.#client.native) {
      throw new Error(
        'With "native: true", only a plain select inside a transaction can be streamed. ' +
          'Open a transaction around it, or use execute().',
      )
    }
    const CursorClass = loadCursorClass(cursorClass)
    return openPortal(this.#client, this.#query, CursorClass, await this.#applySearchPath())
  }

  #send(): Promise<PgResult | PgResult[]> {
    const { compiled, inTransaction, prepare, searchPath } = this.#statement
    // A prepared write would go on casting its values to a column's former type.
    const reusable =
      prepare &&
      !inTransaction &&
      !searchPath &&
      isSelect(compiled) &&
      compiled.sql.length <= MAX_CACHED_SQL_LENGTH &&
      !compiled.sql.includes(';')
    return (reusable ? sendPrepared : send)(this.#client, this.#query)
  }

  async #applySearchPath(): Promise<Restore | undefined> {
    const { searchPath, inTransaction } = this.#statement
    return searchPath ? await applySearchPath(this.#client, searchPath, inTransaction) : undefined
  }
}
