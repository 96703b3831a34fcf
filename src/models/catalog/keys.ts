import type { Template } from '../../engines/engine.js'
import { parseIndexPart, type IndexPart } from '../../engines/index-parts.js'
import type { UniqueIndex } from '../../engines/introspection.js'
import {
  indexPredicate,
  isOrmExpression,
  metadataOf,
  ormExpressionText,
  type IndexDefinition,
} from '../../sequelize/models.js'
import type { Attribute } from './attribute.js'
import type { ModelTable } from './model-table.js'

export interface UniqueKey {
  readonly attributes: readonly Attribute[]
  /** For each attribute, what the index applies to it, such as `lower`. */
  readonly foldings?: readonly (Template | undefined)[] | undefined
  /** The SQL condition of a partial index. */
  readonly predicate?: string | undefined
  /** Postgres: `nulls not distinct`. */
  readonly areNullsEqual?: boolean | undefined
}

/** The primary key, the `unique` attributes and the unique indexes of a model. */
export function declaredKeys(table: ModelTable): UniqueKey[] {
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
  const declared = all.map((index) => ({
    parts: index.fields.map(partOf),
    predicate: indexPredicate(sequelize, index),
  }))
  return keysOf(table, declared)
}

/** The keys that indexes make of a model's attributes. An index on anything else is left out. */
export function keysOf(table: ModelTable, indexes: readonly UniqueIndex[]): UniqueKey[] {
  const keys: UniqueKey[] = []
  // A whole index makes a partial one on the same attributes redundant.
  for (const { parts, predicate, areNullsEqual } of indexes.toSorted(
    (a, b) => +!!a.predicate - +!!b.predicate,
  )) {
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
    if (!isCovered) keys.push({ attributes, foldings, predicate, areNullsEqual })
  }
  return keys
}

export function attributeOfColumn(table: ModelTable, name: string): Attribute | undefined {
  const attribute =
    table.attributeOfField(name) ??
    table.attribute(name) ??
    table.stored.find(({ column }) => column.toLowerCase() === name.toLowerCase())
  return attribute && table.mainOf(attribute)
}

export function haveSameAttributes(
  one: readonly Attribute[],
  other: readonly Attribute[],
): boolean {
  return one.length === other.length && one.every((attribute) => other.includes(attribute))
}
