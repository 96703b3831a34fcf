import type { CompiledQuery } from 'kysely'
import type { Sequelize } from 'sequelize'
import { parseMssqlRows } from '../../sequelize/type-parsers.js'
import { fromCallback } from '../../util/promises.js'
import type { BoundStatement } from '../engine.js'
import type { Scalar } from '../parameters.js'
import { RowQueue } from '../row-queue.js'
import { onlySelects } from './classify.js'
import type { TediousConnection, TediousRequest } from './client.js'
import { exactBigInt, typedParameter } from './values.js'

/** The server takes 2,100, of which `sp_executesql` uses two. */
export const MSSQL_MAX_PARAMETERS = 2098

export function bindMssql(
  sequelize: Sequelize,
  connection: TediousConnection,
  compiled: CompiledQuery,
  encode: (value: unknown) => Scalar | Date,
): BoundStatement {
  if (compiled.parameters.length > MSSQL_MAX_PARAMETERS) {
    throw new RangeError(
      `The statement has ${compiled.parameters.length} parameters, and SQL Server takes ` +
        `${MSSQL_MAX_PARAMETERS}. Split it into several statements.`,
    )
  }
  const values = compiled.parameters.map(encode)
  let request: TediousRequest | undefined

  const send = (onRow: (row: unknown) => void): Promise<number | undefined> =>
    connection.queue.enqueue(() =>
      fromCallback<number>((callback) => {
        const { Request, TYPES } = connection.lib
        const made: TediousRequest = new Request(compiled.sql, (error, count) =>
          callback(made.canceled ? closeIfOutOfStep(connection, error) : error, count),
        )
        values.forEach((parameter, index) => {
          const [type, value, options] = typedParameter(parameter)
          const dataType = type === 'BigInt' ? exactBigInt(TYPES.BigInt!) : TYPES[type]
          made.addParameter(String(index + 1), dataType, value, options)
        })
        made.on('row', onRow)
        connection.execSql((request = made))
      }),
    )

  return {
    async run() {
      const unparsed: unknown[] = []
      const count = await send((row) => unparsed.push(row))
      const rows = await parseMssqlRows(sequelize, unparsed)
      const isCounted = count !== undefined && !onlySelects(compiled)
      return { numAffectedRows: isCounted ? BigInt(count) : undefined, rows }
    },

    async open() {
      const queue = new RowQueue<unknown>({
        pause: () => request?.pause(),
        resume: () => request?.resume(),
      })
      send((row) => queue.push(row)).then(
        () => queue.end(),
        (error: Error) => queue.end(error),
      )
      return {
        blocksConnection: true,
        read: async (count) => parseMssqlRows(sequelize, await queue.read(count)),
        async close() {
          const { inTransaction, config } = connection
          // A cancel undoes a write, and under `xact_abort` the transaction. Those run to their end.
          const risksTransaction = inTransaction && config.options.abortTransactionOnError !== false
          const isHarmless = !risksTransaction && onlySelects(compiled)
          const cancelled = !queue.isEnded && request && isHarmless && connection.cancel()
          queue.discard()
          await queue.ended
          const { error } = queue
          const lostTransaction = inTransaction && !connection.inTransaction
          if (error && (lostTransaction || !cancelled || !isCancel(error))) throw error
        },
      }
    },
  }
}

type Failure = Error | null | undefined

/**
 * Without a cancel timeout, tedious can leave the server's acknowledgement of a cancel unread.
 * Every later request would then get the answer to the one before it.
 */
function closeIfOutOfStep(connection: TediousConnection, error: Failure): Failure {
  if (isCancel(error) || connection.config.options.cancelTimeout > 0) return error
  connection.close()
  return error ?? new Error('The query was cancelled, and its connection closed.')
}

function isCancel(error: Failure): boolean {
  return (error as { code?: string } | null | undefined)?.code === 'ECANCEL'
}
