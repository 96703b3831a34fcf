import type { Template } from '../engines/engine.js'
import type { Attribute, ModelTable } from '../models/index.js'
import {
  indexPredicate,
  isOrmExpression,
  metadataOf,
  ormExpressionText,
  type IndexDefinition,
} from '../sequelize/models.js'
import type { Row } from '../util/objects.js'
import { columnsNamed, namesOf, suppliersOf } from './attributes.js'
import { parseIndexPart, type IndexPart } from './index-parts.js'
import type { UniqueIndex } from './unique-indexes.js'

export interface ConflictKey {
  readonly attributes: readonly Attribute[]
  /** For each attribute, what the index applies to it, such as `lower`. */
  readonly foldings?: readonly (Template | undefined)[] | undefined
  /** The SQL condition of a partial index. */
  readonly predicate?: string | undefined
  /** Not set for a key that only the call names. */
  readonly isDeclared?: boolean
}

export function chooseConflictKey(
  table: ModelTable,
  rows: readonly Row[],
  conflict: unknown,
): ConflictKey {
  const declared = keysOf(table, declaredIndexes(table)).map((key) => ({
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
      rows.every((row) => attributes.every((one) => suppliersOf(table, row, one).length > 0)),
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

function declaredIndexes(table: ModelTable): UniqueIndex[] {
  const sequelize = table.model.sequelize!
  const { uniqueKeys, _indexes: indexes } = metadataOf(table.model)
  const partOf = (field: IndexDefinition['fields'][number]): IndexPart | undefined => {
    if (typeof field === 'string') return { column: field, folding: undefined }
    const column = field.name ?? field.attribute ?? ''
    return isOrmExpression(field)
      ? parseIndexPart(ormExpressionText(sequelize, field))
      : { column, folding: undefined }
  }
  const primaryKey = { fields: table.primaryKey.map(({ definition }) => definition.field) }
  const all: IndexDefinition[] = [
    primaryKey,
    ...Object.values(uniqueKeys),
    ...indexes.filter(({ unique }) => unique),
  ]
  return all.map((index) => ({
    parts: index.fields.map(partOf),
    predicate: indexPredicate(sequelize, index),
  }))
}

function keysOf(table: ModelTable, indexes: readonly UniqueIndex[]): ConflictKey[] {
  const keys: ConflictKey[] = []
  // A whole index makes a partial one on the same attributes redundant.
  for (const { parts, predicate } of indexes.toSorted((a, b) => +!!a.predicate - +!!b.predicate)) {
    const attributes = parts.flatMap(
      (part) => (part && attributeOfColumn(table, part.column)) ?? [],
    )
    if (attributes.length === 0 || attributes.length < parts.length) continue
    const foldings = parts.some((part) => part!.folding)
      ? parts.map((part) => part!.folding)
      : undefined
    const isCovered = keys.some(
      (key) =>
        haveSameAttributes(key.attributes, attributes) &&
        !key.foldings === !foldings &&
        (!key.predicate || key.predicate === predicate),
    )
    if (!isCovered) keys.push({ attributes, foldings, predicate })
  }
  return keys
}

function attributeOfColumn(table: ModelTable, name: string): Attribute | undefined {
  const attribute =
    table.attributeOfField(name) ??
    table.attribute(name) ??
    table.stored.find(({ column }) => column.toLowerCase() === name.toLowerCase())
  return attribute && table.mainOf(attribute)
}

function haveSameAttributes(one: readonly Attribute[], other: readonly Attribute[]): boolean {
  return one.length === other.length && one.every((attribute) => other.includes(attribute))
}

function list(keys: readonly ConflictKey[]): string {
  return keys
    .map(
      ({ attributes, predicate }) =>
        `(${namesOf(attributes).join(', ')})${predicate ? ` where ${predicate}` : ''}`,
    )
    .join('; ')
}
