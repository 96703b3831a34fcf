import { createRequire } from 'node:module'
import type { Row } from '../../util/objects.js'
import { fromCallback, ignore, type Callback } from '../../util/promises.js'
import type { Cursor } from '../engine.js'
import { lastResult, send, type PgClient, type PgQuery } from './client.js'
import type { Restore } from './search-path.js'

interface PgCursor {
  readonly state: string
  name?: string
  callback?: Callback<void>
  handleError: (error: Error) => void
  on(event: 'error', listener: (error: Error) => void): unknown
  read(count: number, callback: Callback<Row[]>): void
  close(callback: Callback<void>): void
}

type PgCursorClass = new (text: string, values: readonly unknown[]) => PgCursor

let nextNumber = 0

/** An SQL cursor leaves the connection free between reads, but exists only in a transaction. */
export async function declareCursor(client: PgClient, query: PgQuery): Promise<Cursor> {
  const name = `"kysely_cursor_${nextNumber++}"`
  await send(client, { ...query, text: `declare ${name} no scroll cursor for ${query.text}` })
  return {
    blocksConnection: false,
    read: async (count) =>
      lastResult(await send(client, { text: `fetch ${count} from ${name}` })).rows,
    close: async () => void (await send(client, { text: `close ${name}` })),
  }
}

export function loadCursorClass(configured: unknown): PgCursorClass {
  try {
    return (configured ?? createRequire(import.meta.url)('pg-cursor')) as PgCursorClass
  } catch (cause) {
    throw new Error(
      'Streaming from Postgres needs the "pg-cursor" package. Install it; in a bundled app, also ' +
        'pass it as the "cursor" option.',
      { cause },
    )
  }
}

/**
 * An older pg-cursor answers a failed commit with a second Sync message. pg would take the server's
 * extra reply for the end of the next statement, and report it as done whatever becomes of it.
 */
function ignoreErrorsOnceDone(cursor: PgCursor): void {
  const { handleError } = cursor
  cursor.handleError = (error) => {
    if (cursor.state !== 'done') handleError.call(cursor, error)
  }
}

export function openPortal(
  client: PgClient,
  query: PgQuery,
  CursorClass: PgCursorClass,
  restore: Restore | undefined,
): Cursor {
  const cursor = new CursorClass(query.text, query.values ?? [])
  ignoreErrorsOnceDone(cursor)
  // pg-cursor never answers after a failed commit of a write, or on a connection that died while
  // it was closing, so errors are taken from the connection.
  let failure: Error | undefined
  let interrupt: ((error: Error) => void) | undefined
  const fail = (error: Error): void => {
    failure ??= error
    interrupt?.(failure)
  }
  const call = <T>(start: (callback: Callback<T>) => void): Promise<T> =>
    fromCallback<T>((callback) => {
      interrupt = callback
      if (failure) callback(failure)
      else start(callback)
    })
  client.on('error', fail).connection?.on('errorMessage', fail)
  // After a `query_timeout` between reads, the next would look like the end of the rows.
  cursor.on('error', fail)
  // To add a comment, OpenTelemetry copies a query that has no name, and a copy is no cursor.
  cursor.name = ''
  // pg keeps this as the cursor's `callback`. Tracing libraries wrap it, to end their span there.
  client.query(cursor, ignore)

  return {
    blocksConnection: true,
    read: (count) => call((callback) => cursor.read(count, callback)),
    async close() {
      try {
        await call<void>((callback) => cursor.close(callback))
      } finally {
        client.off('error', fail).connection?.off('errorMessage', fail)
        cursor.callback?.(failure)
        await restore?.()
      }
    },
  }
}
