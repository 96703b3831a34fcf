import { ignore } from '../../util/promises.js'

interface AbortRules {
  readonly signal: AbortSignal
  /** Whether an error in ending the stream can mean that a write was lost. */
  readonly mayWrite: boolean
  /** Called once the abort has ended the stream, however that went. */
  readonly onEnded: () => void
}

/** Ends a stream when its signal aborts. Kysely would wait for the reader's next pull, which may never come. */
export async function* endingOnAbort<Chunk>(
  chunks: AsyncGenerator<Chunk>,
  { signal, mayWrite, onEnded }: AbortRules,
): AsyncGenerator<Chunk> {
  let isReading = true
  let hidesErrors = false
  let ending: Promise<unknown> | undefined
  const onAbort = (): void => {
    // During a read, Kysely rejects with the signal's reason and waits for nothing more, so an error
    // would end the process. Between reads the loop may just break, and has to hear of a lost write.
    // A plugin's asynchronous `transformResult` looks the same, so there that error goes unhandled.
    hidesErrors = isReading || !mayWrite
    ending = chunks.return(undefined).finally(onEnded)
    ending.catch(ignore)
  }
  signal.addEventListener('abort', onAbort)
  try {
    try {
      for await (const chunk of chunks) {
        isReading = false
        yield chunk
        isReading = true
      }
    } finally {
      signal.removeEventListener('abort', onAbort)
      await ending
    }
  } catch (error) {
    if (!hidesErrors) throw error
  }
}
