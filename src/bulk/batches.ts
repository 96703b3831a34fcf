import { joinedKey, likenessOf, SqlFragment, type UniqueKey } from '../models/index.js'
import { identityParts, lastOfEachKey } from './conflict-key.js'
import { encodedIn, type IncomingRow, type Layout } from './rows.js'

export interface Limits {
  readonly rows: number
  readonly parameters: number
  readonly bytes: number
}

export interface Batch {
  readonly layout: Layout
  readonly rows: readonly IncomingRow[]
}

export interface Schedule {
  /** The rows to write, in order, cut so that no key repeats within a round. */
  readonly rounds: readonly (readonly IncomingRow[])[]
  /** For each input row, the row that is written for it: the last one with its key. */
  readonly answers: readonly IncomingRow[]
}

export function schedule(rows: readonly IncomingRow[], key: UniqueKey): Schedule {
  if (areAscendingIds(rows, key)) return { rounds: [rows], answers: rows }
  const { attributes } = key
  const keys = rows.map((row) => identityParts(key, encodedIn(row, attributes)))
  const answers = lastOfEachKey(rows, keys, key)

  // Keys that the database may hold equal must be written in their order.
  const rounds: IncomingRow[][] = [[]]
  const seen = new Set<string>()
  rows.forEach((row, index) => {
    if (answers[index] !== row) return
    const parts = keys[index]?.map((part, at) => likenessOf(attributes[at]!.type.column, part))
    const likeness = parts && joinedKey(parts)
    if (seen.has(likeness!)) {
      seen.clear()
      rounds.push([])
    }
    if (likeness !== undefined) seen.add(likeness)
    rounds.at(-1)!.push(row)
  })
  return { rounds, answers }
}

/** The usual bulk import, in which no key can repeat. */
function areAscendingIds(rows: readonly IncomingRow[], { attributes }: UniqueKey): boolean {
  const ids = rows.map(({ encoded, layout }) => encoded[layout.columns.indexOf(attributes[0]!)])
  return ids.every(
    (id, index) => Number.isSafeInteger(id) && !((id as number) <= (ids[index - 1] as number)),
  )
}

/**
 * Cuts rows into statements of one layout each. A row too big goes alone. Only neighbours share a
 * statement unless `mayReorder`, so that rows are locked in the order given.
 */
export function toBatches(
  rows: readonly IncomingRow[],
  limits: Limits,
  mayReorder = false,
): Batch[] {
  const batches: Batch[] = []
  const open = new Map<Layout, { rows: IncomingRow[]; parameters: number; bytes: number }>()
  for (const row of rows) {
    let parameters = 0
    let bytes = 0
    for (const value of row.encoded) {
      parameters += SqlFragment.is(value) ? value.values.length : 1
      bytes += sizeOf(value)
    }
    if (!mayReorder && batches.at(-1)?.layout !== row.layout) open.clear()
    let batch = open.get(row.layout)
    const isFull =
      batch &&
      (batch.rows.length >= limits.rows ||
        batch.parameters + parameters > limits.parameters ||
        batch.bytes + bytes > limits.bytes)
    if (!batch || isFull) {
      open.set(row.layout, (batch = { rows: [], parameters: 0, bytes: 0 }))
      batches.push({ layout: row.layout, rows: batch.rows })
    }
    batch.rows.push(row)
    batch.parameters += parameters
    batch.bytes += bytes
  }
  return batches
}

/** An upper bound on a value's share of a statement, were it all to be written in hex. */
function sizeOf(value: unknown): number {
  if (typeof value === 'string')
    return 16 + (value.length < 64 ? value.length * 6 : Buffer.byteLength(value) * 2)
  if (typeof value !== 'object' || value === null) return 26
  if (ArrayBuffer.isView(value)) return 16 + value.byteLength * 2
  return Object.values(value).reduce<number>((sum, item) => sum + sizeOf(item), 16)
}
