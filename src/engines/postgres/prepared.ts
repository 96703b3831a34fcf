import { randomBytes } from 'node:crypto'
import { extended } from '../../util/objects.js'
import { ignore } from '../../util/promises.js'
import { StatementCache } from '../statement-cache.js'
import {
  send,
  stateOfClient,
  type PgClient,
  type PgError,
  type PgQuery,
  type PgResult,
} from './client.js'

// A changed result type, a dropped statement, or parameter types that no longer fit their columns.
const MAYBE_STALE = /^(0A|26|22|42)/

const PREFIX = `kysely_${randomBytes(4).toString('hex')}_`
let nextNumber = 0

/** Only for use outside a transaction: a stale plan's error would abort one. */
export async function sendPrepared(
  client: PgClient,
  query: PgQuery,
): Promise<PgResult | PgResult[]> {
  const cache = (stateOfClient(client).prepared ??= new StatementCache())
  const known = cache.get(query.text)
  const name = known ?? PREFIX + nextNumber++
  const evicted = known ? undefined : cache.add(query.text, name)
  if (evicted) await deallocate(client, evicted)
  try {
    return await send(client, extended(query, { name }))
  } catch (error) {
    if (!MAYBE_STALE.test((error as PgError).code ?? '')) throw error
    cache.delete(query.text)
    await deallocate(client, name)
    if (!known) throw error
    return await send(client, query)
  }
}

async function deallocate(client: PgClient, name: string): Promise<void> {
  delete client.connection?.parsedStatements?.[name]
  // It may never have been created, or be gone after `discard all`.
  await send(client, { text: `deallocate "${name}"` }).catch(ignore)
}
