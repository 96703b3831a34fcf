import type { CompiledQuery } from 'kysely'
import type { Row } from '../../util/objects.js'
import { ignore } from '../../util/promises.js'
import { postgresScanner } from '../sql-text.js'
import {
  IN_FAILED_TRANSACTION,
  lastResult,
  send,
  stateOfClient,
  type PgClient,
  type PgError,
} from './client.js'
import { postgresLiteral } from './values.js'

/** Takes a search path back. It can fail where that commits the statement. */
export type Restore = () => Promise<void>

/** For `vacuum`, `create index concurrently`, or a procedure that commits. */
const REFUSES_TRANSACTION = new Set(['25001', '2D000'])
const TRANSACTION_CONTROL = /^(begin|start|commit|end|rollback|abort)$/

/** Runs a statement under a search path, and leaves the connection's own as it was. */
export async function withSearchPath<T>(
  client: PgClient,
  searchPath: string,
  { compiled, inTransaction }: { compiled: CompiledQuery; inTransaction: boolean },
  run: () => Promise<T>,
): Promise<T> {
  const under = async (restore: Restore): Promise<T> => {
    const result = await run().catch(async (error: unknown) => {
      await restore().catch(ignore)
      throw error
    })
    await restore()
    return result
  }
  if (inTransaction) return await under(await applySearchPath(client, searchPath, true))
  const verbs = verbsOf(compiled)
  if (verbs.some((verb) => TRANSACTION_CONTROL.test(verb))) {
    return verbs.length === 1 ? await run() : await under(await applyToSession(client, searchPath))
  }
  try {
    return await under(await applySearchPath(client, searchPath, false))
  } catch (error) {
    if (!REFUSES_TRANSACTION.has((error as PgError).code ?? '')) throw error
    return await under(await applyToSession(client, searchPath, error))
  }
}

/**
 * Sets the path for one transaction, and begins one if there is none. Behind a pooler, only the
 * statements of one transaction are sure to reach the same session.
 */
export async function applySearchPath(
  client: PgClient,
  searchPath: string,
  inTransaction: boolean,
): Promise<Restore> {
  const setting = setPath(toSetting(searchPath), true)
  if (inTransaction) return restorer(client, await ask(client, setting), true)
  const end = async (): Promise<void> => {
    // After an error, this is a rollback.
    await send(client, { text: 'commit' }).catch((error: PgError) => {
      if (!error.code) stateOfClient(client).hasStuckPath = true
      throw error
    })
  }
  // Raw SQL may have begun a transaction already, and that one is not ours to commit.
  const text = `begin; ${setting}, (now() = statement_timestamp())::text as "isNew"`
  const answer = await ask(client, text).catch((error: PgError) => {
    if (error.code !== IN_FAILED_TRANSACTION) stateOfClient(client).hasStuckPath = true
    throw error
  })
  return answer.isNew === 'true' ? end : restorer(client, answer, true)
}

/** For what cannot run inside one transaction. */
async function applyToSession(
  client: PgClient,
  searchPath: string,
  cause?: unknown,
): Promise<Restore> {
  const { id } = await ask(client, 'select pg_backend_pid()::text as id')
  // A pooler makes up the process id that it tells the client. pg-native does not show it at all.
  if (String(client.processID) !== id) {
    throw new Error(
      'Behind a pooler, a "searchPath" holds only inside one transaction, and this SQL cannot ' +
        'run in one. Run it on a direct connection, without "native: true".',
      { cause },
    )
  }
  return restorer(client, await ask(client, setPath(toSetting(searchPath), false)), false)
}

function restorer(client: PgClient, { previous }: Row, isLocal: boolean): Restore {
  return async () => {
    await ask(client, setPath(previous as string, isLocal)).catch((error: PgError) => {
      // In a failed transaction, the rollback that must follow restores the path.
      if (error.code !== IN_FAILED_TRANSACTION) stateOfClient(client).hasStuckPath = true
    })
  }
}

async function ask(client: PgClient, text: string): Promise<Row> {
  return lastResult(await send(client, { text })).rows[0]!
}

/** The value is escaped, since a statement that follows `begin;` takes no parameters. */
function setPath(setting: string | null, isLocal: boolean): string {
  const value =
    setting === null
      ? `(select reset_val from pg_settings where name = 'search_path')`
      : postgresLiteral(setting)
  return `select current_setting('search_path') as previous, set_config('search_path', ${value}, ${isLocal})`
}

/** The first word of each statement in raw SQL. */
function verbsOf({ query, sql }: CompiledQuery): string[] {
  if (query.kind !== 'RawNode') return []
  return postgresScanner
    .words(sql)
    .filter((word, index, words) => word !== ';' && (index === 0 || words[index - 1] === ';'))
}

/** Sequelize pastes the option into `SET`, which also takes `DEFAULT` and single-quoted names. */
function toSetting(searchPath: string): string | null {
  if (searchPath.trim().toUpperCase() === 'DEFAULT') return null
  return searchPath.replace(/"[^"]*"|'((?:[^']|'')*)'/g, (match, name?: string) =>
    name === undefined ? match : `"${name.replaceAll("''", "'").replaceAll('"', '""')}"`,
  )
}
