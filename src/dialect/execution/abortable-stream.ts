import { ignore } from '../../util/promises.js'
import type { LazyConnection } from '../transactions/lazy-connection.js'

/**
 * Ends a stream when its signal aborts. Kysely would end it only at the reader's next pull, which
 * may never come. It also does not wait for that ending, so an error there would end the process.
 */
export async function* endingOnAbort<Chunk>(
  connection: LazyConnection,
  chunks: AsyncGenerator<Chunk>,
  signal: AbortSignal,
): AsyncGenerator<Chunk> {
  const isAlone = !connection.transaction && !connection.keepsSession
  const end = async (): Promise<void> => {
    await chunks.return(undefined).catch(ignore)
    if (isAlone) connection.giveBack()
  }
  let ending: Promise<void> | undefined
  const onAbort = (): void => void (ending = end())
  signal.addEventListener('abort', onAbort)
  try {
    yield* chunks
  } catch (error) {
    // Kysely rejects with the signal's reason.
    if (!signal.aborted) throw error
  } finally {
    signal.removeEventListener('abort', onAbort)
    await ending
  }
}
