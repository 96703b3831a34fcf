import type { CompiledQuery, QueryResult } from 'kysely'
import type { Sequelize } from 'sequelize'
import { parseMssqlRows } from '../../sequelize/type-parsers.js'
import type { Row } from '../../util/objects.js'
import { fromCallback, type Callback } from '../../util/promises.js'
import type { BoundStatement, Cursor } from '../engine.js'
import type { Scalar } from '../parameters.js'
import { RowQueue } from '../row-queue.js'
import { onlySelects } from './classify.js'
import type { TediousConnection, TediousRequest } from './client.js'
import { exactBigInt, typedParameter } from './values.js'

/** The server takes 2,100, of which `sp_executesql` uses two. */
export const MSSQL_MAX_PARAMETERS = 2098

export class MssqlStatement implements BoundStatement {
  readonly #sequelize: Sequelize
  readonly #connection: TediousConnection
  readonly #compiled: CompiledQuery
  readonly #values: readonly (Scalar | Date)[]

  constructor(
    sequelize: Sequelize,
    connection: TediousConnection,
    compiled: CompiledQuery,
    encode: (value: unknown) => Scalar | Date,
  ) {
    if (compiled.parameters.length > MSSQL_MAX_PARAMETERS) {
      throw new RangeError(
        `The statement has ${compiled.parameters.length} parameters, and SQL Server takes ` +
          `${MSSQL_MAX_PARAMETERS}. Split it into several statements.`,
      )
    }
    this.#sequelize = sequelize
    this.#connection = connection
    this.#compiled = compiled
    this.#values = compiled.parameters.map(encode)
  }

  async run(): Promise<QueryResult<Row>> {
    const unparsed: unknown[] = []
    const count = await this.#send((row) => unparsed.push(row))
    const rows = await parseMssqlRows(this.#sequelize, unparsed)
    const isCounted = count !== undefined && !onlySelects(this.#compiled)
    return { numAffectedRows: isCounted ? BigInt(count) : undefined, rows }
  }

  async open(): Promise<Cursor> {
    let request: TediousRequest | undefined
    const queue = new RowQueue<unknown>({
      pause: () => request?.pause(),
      resume: () => request?.resume(),
    })
    this.#send(
      (row) => queue.push(row),
      (started) => (request = started),
    ).then(
      () => queue.end(),
      (error: Error) => queue.end(error),
    )
    return {
      blocksConnection: true,
      read: async (count) => parseMssqlRows(this.#sequelize, await queue.read(count)),
      close: async () => {
        const { inTransaction } = this.#connection
        const cancelled = !queue.isEnded && request && this.#cancelIfHarmless()
        queue.discard()
        await queue.ended
        const { error } = queue
        const lostTransaction = inTransaction && !this.#connection.inTransaction
        if (error && (lostTransaction || !cancelled || !isCancel(error))) throw error
      },
    }
  }

  /** A cancel undoes a write, and under `xact_abort` the whole transaction. Those run to the end. */
  #cancelIfHarmless(): boolean {
    const { inTransaction, config } = this.#connection
    const risksTransaction = inTransaction && config.options.abortTransactionOnError !== false
    return !risksTransaction && onlySelects(this.#compiled) && this.#connection.cancel()
  }

  /**
   * Without a cancel timeout, tedious can leave the server's acknowledgement of a cancel unread.
   * Every later request would then get the answer to the one before it.
   */
  #closeIfOutOfStep(error: Error | null | undefined): Error | null | undefined {
    if (isCancel(error) || this.#connection.config.options.cancelTimeout > 0) return error
    this.#connection.close()
    return error ?? new Error('The query was cancelled, and its connection closed.')
  }

  #send(
    onRow: (row: unknown) => void,
    onStart?: (request: TediousRequest) => void,
  ): Promise<number | undefined> {
    const connection = this.#connection
    return connection.queue.enqueue(() =>
      fromCallback<number>((callback) => {
        const request = this.#createRequest(onRow, callback)
        onStart?.(request)
        connection.execSql(request)
      }),
    )
  }

  #createRequest(onRow: (row: unknown) => void, callback: Callback<number>): TediousRequest {
    const { Request, TYPES } = this.#connection.lib
    const request: TediousRequest = new Request(this.#compiled.sql, (error, count) =>
      callback(request.canceled ? this.#closeIfOutOfStep(error) : error, count),
    )
    this.#values.forEach((parameter, index) => {
      const [type, value, options] = typedParameter(parameter)
      const dataType = type === 'BigInt' ? exactBigInt(TYPES.BigInt!) : TYPES[type]
      request.addParameter(String(index + 1), dataType, value, options)
    })
    request.on('row', onRow)
    return request
  }
}

function isCancel(error: Error | null | undefined): boolean {
  return (error as { code?: string } | null | undefined)?.code === 'ECANCEL'
}
