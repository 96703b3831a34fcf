import type { CompiledQuery, QueryResult } from 'kysely'
import { isPlainSelect } from '../../engines/sql-text.js'
import { hasQueryHooks } from '../../sequelize/orm-statements.js'
import type { Row } from '../../util/objects.js'
import { planOf } from '../options/channel.js'
import type { LazyConnection, OpenTransaction } from '../transactions/lazy-connection.js'
import { WholeTransaction } from '../transactions/whole-transaction.js'
import { readsReplica, selectOn } from './execute.js'
import { stream } from './stream.js'

/** A stream that runs its plan's further statements for each chunk, all in one session. */
export async function* loadingStream(
  connection: LazyConnection,
  compiled: CompiledQuery,
  chunkSize: number,
  signal: AbortSignal | undefined,
): AsyncGenerator<QueryResult<Row>> {
  const load = planOf(compiled).load!
  const isAlone = !connection.transaction && !connection.keepsSession
  let own: OpenTransaction | undefined
  let hasFailed = false
  try {
    if (isAlone) own = await openSession(connection, compiled)
    connection.isBetweenChunks = true
    for await (const chunk of stream(connection, compiled, chunkSize, signal)) {
      await load(chunk.rows, selectOn(connection, signal))
      yield chunk
    }
  } catch (error) {
    hasFailed = true
    throw error
  } finally {
    connection.isBetweenChunks = false
    await (hasFailed || signal?.aborted ? own?.rollback() : own?.commit())
    // A replica, or a stream's own SQLite handle, is for this stream only.
    if (
      isAlone &&
      (connection.options.useMaster === false || connection.engine.source.borrowForStream)
    )
      connection.giveBack()
  }
}

async function openSession(
  connection: LazyConnection,
  compiled: CompiledQuery,
): Promise<OpenTransaction | undefined> {
  const { engine, config } = connection
  connection.borrowed = await engine.source.borrowForStream?.()
  if (readsReplica(connection, compiled)) await connection.keep('replica')
  // A query hook may give each statement a tenant's transaction, unless it has one already.
  const needsTransaction =
    engine.pausesStreamsInTransactions &&
    isPlainSelect(compiled) &&
    !hasQueryHooks(config.sequelize)
  if (!needsTransaction) return undefined
  await WholeTransaction.begin(connection, {})
  return connection.openTransactions.at(-1)
}
