import type { OperationNode } from 'kysely'
import type { UniqueIndex } from '../engines/introspection.js'
import {
  declaredKeys,
  givenIn,
  haveSameAttributes,
  keysOf,
  type Attribute,
  type ModelTable,
  type NewRow,
  type UniqueKey,
} from '../models/index.js'
import { around } from '../util/nodes.js'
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
