import type { Row } from '../../util/objects.js'
import { fromCallback, type Callback } from '../../util/promises.js'
import { connectionState } from '../connection-state.js'
import { StatementCache } from '../statement-cache.js'
import type { QueueTicket } from './writer-queue.js'

export interface RunSummary {
  readonly lastID: number
  readonly changes: number
}

export type RunCallback = (this: RunSummary, error: Error | null) => void

export interface SqliteStatement {
  all(values: readonly unknown[], callback: Callback<Row[]>): void
  run(values: readonly unknown[], callback: RunCallback): void
  get(values: readonly unknown[], callback: Callback<Row | undefined>): void
  finalize(callback?: () => void): void
}

/** The part of `sqlite3.Database` in use. */
export interface SqliteHandle {
  all(sql: string, values: readonly unknown[], callback: Callback<Row[]>): void
  run(sql: string, values: readonly unknown[], callback: RunCallback): void
  prepare(sql: string, callback: Callback<void>): SqliteStatement
  wait(callback: () => void): void
  interrupt(): void
  close(callback?: Callback<void>): void
}

export function execute(handle: SqliteHandle, sql: string): Promise<void> {
  return fromCallback((callback) => handle.run(sql, [], callback))
}

export async function prepare(handle: SqliteHandle, sql: string): Promise<SqliteStatement> {
  let statement!: SqliteStatement
  await fromCallback((callback) => (statement = handle.prepare(sql, callback)))
  return statement
}

export function finalize(statement: SqliteStatement): Promise<void> {
  return new Promise((resolve) => statement.finalize(() => resolve()))
}

/** The statements that outlive a call. SQLite refuses to close a handle that still has any. */
export interface OpenStatements {
  readonly cached: StatementCache<SqliteStatement>
  readonly cursors: Set<SqliteStatement>
  /** The cursor that is reading right now. */
  reading?: SqliteStatement
}

export const stateOfHandle = connectionState<{
  isReady: boolean
  /** Where the Sequelize transaction on this handle stands in the file's queue of writers. */
  ticket: QueueTicket
  open: OpenStatements
}>

export async function closeCursor(handle: SqliteHandle, cursor: SqliteStatement): Promise<void> {
  if (openStatementsOf(handle).cursors.delete(cursor)) await finalize(cursor)
}

export function hasWaitingCursor(handle: SqliteHandle): boolean {
  const { open } = stateOfHandle(handle)
  return open !== undefined && open.cursors.size > (open.reading ? 1 : 0)
}

/** Sequelize has no hook before it closes a handle, so this one handle's `close` finalizes first. */
export function openStatementsOf(handle: SqliteHandle): OpenStatements {
  const known = stateOfHandle(handle).open
  if (known) return known
  const open: OpenStatements = { cached: new StatementCache(), cursors: new Set() }
  stateOfHandle(handle).open = open
  const close = handle.close.bind(handle)
  handle.close = (...callback) => {
    // A statement being prepared joins the lists only when it is ready.
    handle.wait(() =>
      setImmediate(() => {
        const statements = [...open.cached.takeAll(), ...open.cursors]
        open.cursors.clear()
        void Promise.all(statements.map(finalize)).then(() => close(...callback))
      }),
    )
  }
  return open
}
