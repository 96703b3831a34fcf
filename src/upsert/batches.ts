import { SqlFragment } from '../models/index.js'
import type { IncomingRow, Layout } from './rows.js'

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

/** Under a partial index, only the database knows whether two rows with one key are the same row. */
export function schedule(rows: readonly IncomingRow[], isPartial: boolean): Schedule {
  if (areAscendingIds(rows)) return { rounds: [rows], answers: rows }
  const answers = isPartial ? rows : lastOfEachKey(rows)
  const rounds: IncomingRow[][] = [[]]
  const seen = new Set<string | undefined>()
  rows.forEach((row, index) => {
    if (answers[index] !== row) return
    const key = row.identity && fold(row.identity)
    if (seen.has(key)) {
      seen.clear()
      rounds.push([])
    }
    if (key !== undefined) seen.add(key)
    rounds.at(-1)!.push(row)
  })
  return { rounds, answers }
}

/** The usual bulk import, in which no key can repeat. */
function areAscendingIds(rows: readonly IncomingRow[]): boolean {
  return rows.every(
    (row, index) =>
      Number(row.identity) > (index === 0 ? -Infinity : Number(rows[index - 1]!.identity)),
  )
}

function lastOfEachKey(rows: readonly IncomingRow[]): readonly IncomingRow[] {
  const last = new Map<string | undefined, IncomingRow>()
  for (const row of rows) last.set(row.identity, row)
  return last.size === rows.length
    ? rows
    : rows.map((row) => (row.identity === undefined ? row : last.get(row.identity)!))
}

/** Keys that a collation may hold equal must be written in their order. */
function fold(identity: string): string {
  if (/^[\w",.@:-]*$/.test(identity)) return identity.toLowerCase()
  return identity
    .normalize('NFKD')
    .replace(/[\p{M} ]/gu, '')
    .toLowerCase()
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
