import type { IndexPart } from '../engines/index-parts.js'
import type { UniqueIndex } from '../engines/introspection.js'
import { engineSchemaOf } from '../engines/schemas.js'
import { haveSameAttributes, keysOf, type ModelTable, type UniqueKey } from '../models/index.js'
import { quoteAll } from '../util/objects.js'
import type { Problem } from './findings.js'
import { storedColumnOf, type SchemaTable } from './tables.js'

/** How a table's unique indexes fall short of a key that its model declares. */
export function checkKey(
  subject: SchemaTable,
  declared: UniqueKey,
  indexes: readonly UniqueIndex[],
): Problem | undefined {
  const { attributes, predicate, foldings } = declared
  // A missing column has its own finding.
  if (attributes.some((one) => !storedColumnOf(subject, one))) return undefined
  // A plain index lets in 'Ann' beside 'ann', which one on `lower(name)` would not.
  const strictEnough = (among: readonly UniqueIndex[]): UniqueKey[] =>
    keysIn(subject.table, among).filter((key) => !foldings || key.foldings)
  const isSame = (key: UniqueKey): boolean => haveSameAttributes(key.attributes, attributes)
  // The conditions of two partial indexes cannot be compared, since the database rewrites them.
  const coversRows = (key: UniqueKey): boolean => !!predicate || !key.predicate
  const immediate = strictEnough(indexes.filter(({ isDeferrable }) => !isDeferrable))
  if (immediate.some((key) => isSame(key) && coversRows(key))) return undefined

  const kind = haveSameAttributes(attributes, subject.table.primaryKey) ? 'primary' : 'unique'
  const problem = (severity: Problem['severity'], rest: string): Problem => ({
    severity,
    code: 'missing_key',
    message: `has a ${kind} key on ${quoteAll(attributes.map(({ name }) => name))}, ${rest}`,
  })
  const real = strictEnough(indexes)
  if (
    real.some((key) => coversRows(key) && key.attributes.every((one) => attributes.includes(one)))
  ) {
    return problem(
      'warning',
      "but the table's is deferrable or has fewer columns. An upsert on it could fail.",
    )
  }
  const condition = real.find(isSame)?.predicate?.replace(/\s+/g, ' ')
  return condition
    ? problem(
        'warning',
        `but the table's index holds only where ${condition}. Other rows could repeat the key.`,
      )
    : problem(
        'error',
        'which the table lacks. Duplicates could be stored, and an upsert on it could fail.',
      )
}

/** An index names its columns as the database stores them, which Postgres may have cut short. */
function keysIn(table: ModelTable, indexes: readonly UniqueIndex[]): UniqueKey[] {
  const { columnKey } = engineSchemaOf(table.model.sequelize!)
  const inFull = (part: IndexPart | undefined): IndexPart | undefined => {
    const attribute =
      part && table.columns.find(({ column }) => columnKey(column) === columnKey(part.column))
    return attribute && { ...part, column: attribute.definition.field }
  }
  return keysOf(
    table,
    indexes.map((index) => ({ ...index, parts: index.parts.map(inFull) })),
  )
}
