import type { OperationNode } from 'kysely'
import type { UniqueIndex } from '../engines/introspection.js'
import {
  declaredKeys,
  givenIn,
  haveSameAttributes,
  identityOf,
  joinedKey,
  keysOf,
  SqlFragment,
  type Attribute,
  type ModelTable,
  type NewRow,
  type UniqueKey,
} from '../models/index.js'
import { around } from '../util/nodes.js'
import { quoteAll } from '../util/objects.js'
import { columnsNamed, namesOf } from './attributes.js'

export interface ConflictKey extends UniqueKey {
  /** Not set for a key that only the call names. */
  readonly isDeclared?: boolean
}

export function chooseConflictKey(
  table: ModelTable,
  rows: readonly NewRow[],
  conflict: unknown,
): ConflictKey {
  const declared = declaredKeys(table).map((key) => ({
    ...key,
    isDeclared: true,
  }))
  if (conflict !== undefined) {
    const attributes = columnsNamed(table, conflict, 'conflict')
    if (attributes.length === 0)
      throw new Error('The "conflict" option needs at least one attribute.')
    return keyOn(attributes, declared, table) ?? { attributes }
  }
  const supplied = preferUnfolded(
    declared.filter(({ attributes }) =>
      rows.every((row) => attributes.every((one) => givenIn(row, one.name) !== undefined)),
    ),
  )
  const primary = supplied.find(({ attributes }) =>
    haveSameAttributes(attributes, table.primaryKey),
  )
  if (primary || supplied.length === 1) return primary ?? supplied[0]!
  const problem =
    supplied.length === 0
      ? `No unique key of ${table.model.name} is in every row. It has: ${list(declared) || 'none'}`
      : `The rows supply several unique keys of ${table.model.name}: ${list(supplied)}`
  throw new Error(`${problem}. Name the key with the "conflict" option.`)
}

/** The key that one of the table's real indexes makes of these attributes. */
export function keyAmong(
  indexes: readonly UniqueIndex[],
  table: ModelTable,
  { attributes }: ConflictKey,
): ConflictKey | undefined {
  return keyOn(attributes, keysOf(table, indexes), table)
}

function keyOn(
  attributes: readonly Attribute[],
  keys: readonly ConflictKey[],
  table: ModelTable,
): ConflictKey | undefined {
  const matches = preferUnfolded(
    keys.filter((key) => haveSameAttributes(key.attributes, attributes)),
  )
  if (matches.length < 2) return matches[0]
  throw new Error(
    `${table.model.name} has several partial indexes on the same attributes: ${list(matches)}. ` +
      'Choose one with insertInto().onConflict().',
  )
}

function preferUnfolded(keys: readonly ConflictKey[]): readonly ConflictKey[] {
  const unfolded = keys.filter(({ foldings }) => !foldings)
  return unfolded.length > 0 ? unfolded : keys
}

function list(keys: readonly ConflictKey[]): string {
  return keys
    .map(
      ({ attributes, predicate }) =>
        `(${namesOf(attributes).join(', ')})${predicate ? ` where ${predicate}` : ''}`,
    )
    .join('; ')
}

/** One part of a key as its index compares it, such as in `lower()`. */
export function folded({ foldings }: UniqueKey, index: number, node: OperationNode): OperationNode {
  return around(foldings?.[index] ?? ['', ''], node)
}

/** Undefined if these encoded values can find no stored row: a null matches nothing, and nor may SQL. */
export function identityParts(
  { attributes, areNullsEqual }: UniqueKey,
  values: readonly unknown[],
): string[] | undefined {
  const isMissing = (value: unknown): boolean =>
    value === null || value === undefined
      ? !areNullsEqual
      : SqlFragment.is(value) && value.values.length === 0
  if (values.some(isMissing)) return undefined
  return attributes.map(({ type }, index) => {
    const identity = identityOf(type.family, values[index] ?? null)
    // SQLite folds only these letters.
    return type.name === 'CITEXT'
      ? identity.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase())
      : identity
  })
}

/** For each row, the one that is written for it. Under a partial index, only the database knows which are the same. */
export function lastOfEachKey<T>(
  rows: readonly T[],
  identities: readonly (readonly string[] | undefined)[],
  { predicate }: UniqueKey,
): readonly T[] {
  if (predicate) return rows
  const joinedKeys = identities.map((parts) => parts && joinedKey(parts))
  const last = new Map(joinedKeys.map((key, index) => [key, rows[index]!]))
  return rows.map((row, index) =>
    joinedKeys[index] === undefined ? row : last.get(joinedKeys[index])!,
  )
}

export function noIndexError({ model }: ModelTable, { attributes }: UniqueKey): Error {
  return new Error(
    `The table of ${model.name} has no unique index on ${quoteAll(namesOf(attributes))}. ` +
      'Add one, or name another key in "conflict".',
  )
}

export function hiddenRowError({ model }: ModelTable): Error {
  return new Error(
    `A row collides with a ${model.name} that its scope hides from "returning", so ` +
      'nothing was written. Leave "returning" out to skip such rows.',
  )
}
