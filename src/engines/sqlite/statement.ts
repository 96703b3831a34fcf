import type { CompiledQuery, QueryResult } from 'kysely'
import type { Row } from '../../util/objects.js'
import { fromCallback, type Callback } from '../../util/promises.js'
import type { BoundStatement, Cursor, Statement } from '../engine.js'
import type { Scalar } from '../parameters.js'
import { isSelect, mainVerb, standardScanner } from '../sql-text.js'
import { MAX_CACHED_SQL_LENGTH } from '../statement-cache.js'
import { expectedAnswer, type Answer } from './classify.js'
import {
  closeCursor,
  finalize,
  openStatementsOf,
  prepare,
  type RunCallback,
  type SqliteHandle,
  type SqliteStatement,
} from './handle.js'
import { bindIntegers } from './values.js'

export const SQLITE_MAX_PARAMETERS = 32_766

/** SQL with its values, and what it will answer with. */
interface Call {
  readonly sql: string
  readonly values: readonly Scalar[]
  readonly answer: Answer
}

export function bindSqlite(
  handle: SqliteHandle,
  { compiled, prepare }: Statement,
  encode: (value: unknown) => Scalar,
): BoundStatement {
  const { sql, values } = bindIntegers(compiled.sql, compiled.parameters.map(encode))
  const call: Call = { sql, values, answer: expectedAnswer(compiled) }
  const run = (): Promise<QueryResult<Row>> => {
    if (prepare && isReusable(compiled, call)) return runPrepared(handle, call)
    return collect(
      call,
      (callback) => handle.all(sql, values, callback),
      (callback) => handle.run(sql, values, callback),
    )
  }
  return {
    run,
    async open() {
      if (mainVerb(standardScanner.words(sql)) === 'select') return await openSelect(handle, call)
      // SQLite makes all of a write's changes before its first row, and commits after its last.
      const { rows } = await run()
      let offset = 0
      return {
        blocksConnection: false,
        read: async (count) => rows.slice(offset, (offset += count)),
        close: async () => {},
      }
    },
  }
}

/** A pragma or an `explain` is worked out when it is prepared, and would go stale. */
function isReusable(compiled: CompiledQuery, { sql, answer }: Call): boolean {
  const { query } = compiled
  if (sql.length > MAX_CACHED_SQL_LENGTH || ('explain' in query && query.explain)) return false
  return answer === 'counts' || query.kind !== 'RawNode' || isSelect(compiled)
}

async function runPrepared(handle: SqliteHandle, call: Call): Promise<QueryResult<Row>> {
  const { cached } = openStatementsOf(handle)
  let statement = cached.get(call.sql)
  if (!statement) {
    statement = await prepare(handle, call.sql)
    cached.add(call.sql, statement)?.finalize()
  }
  try {
    return await collect(
      call,
      (callback) => statement.all(call.values, callback),
      (callback) => statement.run(call.values, callback),
    )
  } catch (error) {
    // A statement that stopped on a lock stays active, and would block the next commit.
    cached.delete(call.sql)
    await finalize(statement)
    throw error
  }
}

function collect(
  { answer }: Call,
  all: (callback: Callback<Row[]>) => void,
  run: (callback: RunCallback) => void,
): Promise<QueryResult<Row>> {
  return new Promise((resolve, reject) => {
    if (answer === 'rows') {
      return all((error, rows = []) => (error ? reject(error) : resolve({ rows })))
    }
    run(function (error) {
      if (error) return reject(error)
      // After anything but a write, `changes` is that of an earlier statement.
      const numAffectedRows = BigInt(answer === 'counts' ? this.changes : 0)
      resolve({ insertId: BigInt(this.lastID), numAffectedRows, rows: [] })
    })
  })
}

async function openSelect(handle: SqliteHandle, { sql, values }: Call): Promise<Cursor> {
  const open = openStatementsOf(handle)
  const { cursors } = open
  const statement: SqliteStatement = await prepare(handle, sql)
  cursors.add(statement)
  const close = (): Promise<void> => closeCursor(handle, statement)
  return {
    blocksConnection: false,
    read: (count) =>
      fromCallback<Row[]>((done) => {
        if (!cursors.has(statement)) return done(new Error('The database was closed.'))
        const rows: Row[] = []
        const step: Callback<Row | undefined> = (error, row) => {
          if (error || !row || rows.push(row) === count) done(error, rows)
          else statement.get([], step)
        }
        open.reading = statement
        statement.get(values, step)
        // Values rewind the statement, so only the first step takes them.
        values = []
      }).finally(() => (open.reading = undefined)),
    close,
    abandon: () => void close(),
  }
}
