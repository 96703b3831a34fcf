import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { Row } from '../../util/objects.js'
import { fromCallback, type Callback } from '../../util/promises.js'
import { connectionState } from '../connection-state.js'
import type { StatementCache } from '../statement-cache.js'

export const IN_FAILED_TRANSACTION = '25P02'

export interface PgQuery {
  readonly text: string
  readonly values?: readonly unknown[]
  readonly name?: string
  readonly types?: PgTypes
}

/** `pg.Query`. That of pg-native has no `_result`. */
type PgQueryClass = new (
  text: string,
  values: PgQuery['values'],
) => { name?: string; types?: PgTypes; readonly _result?: { _types?: PgTypes } }

export interface PgTypes {
  getTypeParser(oid: number, format?: string): (text: string) => unknown
}

export interface PgResult {
  readonly command: string
  readonly rowCount: number | null
  readonly rows: Row[]
}

export interface PgError extends Error {
  readonly code?: string
  readonly severity?: string
}

/** pg's wrapper around a socket. */
export interface PgConnection extends EventEmitter {
  readonly stream: Socket
  readonly parsedStatements?: Record<string, string>
  connect(portOrPath: number | string, host?: string): void
  cancel(processID: number | undefined, secretKey: unknown): void
}

/** The part of `pg.Client` in use. Under `native: true` it has `native` and no `connection`. */
export interface PgClient extends EventEmitter, PgTypes {
  readonly host: string
  readonly port: number
  readonly processID?: number
  readonly secretKey?: unknown
  readonly connection?: PgConnection
  readonly native?: { cancel(callback: Callback<void>): void }
  query(query: PgQuery, callback: Callback<PgResult | PgResult[]>): void
  query(text: string, values: PgQuery['values'], callback: Callback<PgResult | PgResult[]>): void
  query(submittable: object, callback?: Callback<PgResult | PgResult[]>): unknown
}

export const stateOfClient = connectionState<{
  types: PgTypes
  /** The names of its prepared statements, by their SQL. */
  prepared: StatementCache<string>
  /** When its server was started, which tells that server from any other. Null behind a pooler. */
  serverStart: unknown
  /** A search path could not be taken back, so the connection must not return to the pool. */
  hasStuckPath: boolean
}>

/** Text with several statements answers with a list. */
export function send(client: PgClient, query: PgQuery): Promise<PgResult | PgResult[]> {
  return fromCallback((done) => {
    const { text, values, name, types } = query
    if (!name && !types) return client.query(text, values, done)
    // pg copies an object of settings slowly, by its descriptors, so they go on its own `Query`.
    const { Query } = client.constructor as { Query?: PgQueryClass }
    const own = Query && new Query(text, values)
    if (!own?._result) return client.query(query, done)
    own.name = name
    // Older versions of pg read `types` again for each further statement in the text.
    own.types = own._result._types = types
    // The callback goes last, where the wrappers of tracing libraries look for it.
    return client.query(own, done)
  })
}

export function lastResult(results: PgResult | PgResult[]): PgResult {
  return Array.isArray(results) ? results.at(-1)! : results
}
