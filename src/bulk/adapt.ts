import { isDeepStrictEqual } from 'node:util'
import type { Kysely } from 'kysely'
import type { Row } from '../util/objects.js'
import { namesOf } from './attributes.js'
import type { LooseTables } from './options.js'
import type { Job } from './shapes/shape.js'
import { writeRows, type Work } from './write-rows.js'

type Findings = Pick<Job, 'key' | 'overridesIdentity'>

/** The first try, and one each for the index, the identity and keys that turn out to be equal. */
const MAX_TRIES = 4

/** What fitted a table last time, by its schema and the attributes of the key. */
const findingsBySubject = (): Map<string, Findings> => new Map()

/**
 * Writes as the model says. A migration may have made the key another way; the database then
 * refuses the write, and it is made again to fit the table.
 */
export async function writeAdapting(
  db: Kysely<LooseTables>,
  declared: Job,
  work: Work,
): Promise<Row[]> {
  const { table, view, key } = declared
  const subject = JSON.stringify([view.name, namesOf(key.attributes)])
  const known = table.cached(findingsBySubject)
  let job = { ...declared, ...known.get(subject) }
  for (let tries = 1; ; tries++) {
    try {
      const rows = await writeRows(db, job, work)
      // Equal nulls are not remembered: if that index were replaced, rows would be dropped with no error.
      const found = { ...job.key, areNullsEqual: false }
      if (tries > 1) known.set(subject, { key: found, overridesIdentity: job.overridesIdentity })
      return rows
    } catch (error) {
      const adapted = tries < MAX_TRIES && (await work.shape.adapt?.(db, job, error as Error))
      if (!adapted || isDeepStrictEqual(describe(adapted), describe(job))) throw error
      job = adapted
    }
  }
}

function describe({ key, overridesIdentity, isRowByRow }: Job): unknown[] {
  return [key.foldings, key.predicate, !key.areNullsEqual, overridesIdentity, isRowByRow]
}
