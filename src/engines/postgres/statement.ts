import type { SelectQueryNode } from 'kysely'
import type { BoundStatement, Statement } from '../engine.js'
import { isPlainSelect, isSelect } from '../sql-text.js'
import { MAX_CACHED_SQL_LENGTH } from '../statement-cache.js'
import { lastResult, send, type PgClient, type PgQuery } from './client.js'
import { declareCursor, loadCursorClass, openPortal } from './cursors.js'
import { identifyServer } from './interrupt.js'
import { sendPrepared } from './prepared.js'
import { applySearchPath, withSearchPath, type Restore } from './search-path.js'
import { typesFor } from './type-parsers.js'
import { asNativeText } from './values.js'

const COUNTED = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE'])
export const POSTGRES_MAX_PARAMETERS = 65_535

export function bindPostgres(
  client: PgClient,
  statement: Statement,
  encode: (value: unknown) => unknown,
): BoundStatement {
  const { compiled, searchPath, inTransaction } = statement
  // pg would let the count wrap around.
  if (compiled.parameters.length > POSTGRES_MAX_PARAMETERS) {
    throw new RangeError(
      `The statement has ${compiled.parameters.length} parameters, and Postgres takes ` +
        `${POSTGRES_MAX_PARAMETERS}. Split it, or pass a list as one array.`,
    )
  }
  const encoded = compiled.parameters.map(encode)
  const values = client.native ? encoded.map(asNativeText) : encoded
  const types = isSelect(compiled) ? typesFor(client) : undefined
  const query: PgQuery = { text: compiled.sql, values, types }
  return {
    async run() {
      // In a transaction, asking could take its snapshot early. There a kill closes the connection.
      if (statement.isInterruptible && !inTransaction) await identifyServer(client)
      const { command, rowCount, rows } = lastResult(
        await (searchPath
          ? withSearchPath(client, searchPath, statement, () => send(client, query))
          : (isReusable(statement) ? sendPrepared : send)(client, query)),
      )
      return { numAffectedRows: COUNTED.has(command) ? BigInt(rowCount ?? 0) : undefined, rows }
    },

    async open() {
      const setPath = async (): Promise<Restore | undefined> =>
        searchPath ? await applySearchPath(client, searchPath, inTransaction) : undefined
      if (
        inTransaction &&
        isPlainSelect(compiled) &&
        !(compiled.query as SelectQueryNode).explain
      ) {
        const restore = await setPath()
        return await declareCursor(client, query).finally(restore)
      }
      if (client.native) {
        throw new Error(
          'With "native: true", only a plain select inside a transaction can be streamed. ' +
            'Open a transaction around it, or use execute().',
        )
      }
      return openPortal(client, query, loadCursorClass(statement.cursorClass), await setPath())
    },
  }
}

/** Only selects: a prepared write would go on casting its values to a column's former type. */
function isReusable({ compiled, inTransaction, prepare }: Statement): boolean {
  if (!prepare || inTransaction || !isSelect(compiled)) return false
  return compiled.sql.length <= MAX_CACHED_SQL_LENGTH && !compiled.sql.includes(';')
}
