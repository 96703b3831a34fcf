// A conflict update copies values from incoming rows, on which the setters have already run.

import type { ModelTable } from '../catalog/model-table.js'
import type { Check, RowCheck } from './validation.js'
import { givenIn, writtenIn, type NewRow } from './write.js'

/** A validator of the whole row has to see what a conflict update copies from each incoming one. */
export function checksOf(
  check: RowCheck,
  copied: readonly string[],
  rows: readonly NewRow[],
): Check[] {
  if (copied.length === 0 || rows.length === 0) return [() => check()]
  return rows.map(
    (row) => () => check(Object.fromEntries(copied.map((name) => [name, writtenIn(row, name)]))),
  )
}

/** What the setters of the copied attributes have also set, such as the salt beside a hash. */
export function followersOf(
  table: ModelTable,
  copied: ReadonlySet<string>,
  rows: readonly NewRow[],
  isAssigned: (name: string) => boolean,
): string[] {
  const effectsIn = ({ setters }: NewRow): string[] =>
    [...copied].flatMap((name) => setters!.get(name)?.writes ?? [])
  const followers = [...new Set(rows.flatMap(effectsIn))].filter((name) => !isAssigned(name))
  const partial = followers.find((name) => !rows.every((row) => effectsIn(row).includes(name)))
  if (partial === undefined) return followers
  throw new Error(
    `A setter of ${table.model.name} sets "${partial}" in only some of the rows, and a conflict ` +
      'update treats them all alike. Assign it yourself, or write the rows separately.',
  )
}

/**
 * In a conflict update, a hash that was made with the incoming row's salt is wrong beside the stored
 * one. `isCopied` is true of what the update takes from that row, and `isKey` of what both rows share.
 */
export function assertReadsAreKept(
  table: ModelTable,
  row: NewRow,
  isCopied: (name: string) => boolean,
  isKey: (name: string) => boolean,
): void {
  const mainName = (name: string): string => table.mainOf(table.attribute(name)!).name
  const isTaken = (name: string): boolean => isCopied(name) || isCopied(mainName(name))
  const isKept = (name: string): boolean =>
    givenIn(row, mainName(name)) !== undefined && (isTaken(name) || isKey(name))
  for (const [setter, { writes, reads }] of row.setters!) {
    // What a virtual attribute's setter makes belongs together, as a salt and a hash do.
    const needed = table.unstored.has(setter) ? [...reads, ...writes] : reads
    const lost = needed.find((name) => !isKept(name))
    if (lost === undefined || !writes.some(isTaken)) continue
    throw new Error(
      `The setter of ${table.model.name}.${setter} ${reads.includes(lost) ? 'reads' : 'also sets'} "${lost}", which may differ in a stored ` +
        `row. Have "${lost}" in each row and update it too, or load the instance and save it.`,
    )
  }
}
