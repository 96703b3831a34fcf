import type { Sequelize } from 'sequelize'
import type { AnyKysely } from '../dialect/index.js'
import type { StoredColumn } from '../engines/engine-schema.js'
import { engineOf } from '../engines/index.js'
import type { UniqueIndex } from '../engines/introspection.js'
import { engineSchemaOf } from '../engines/schemas.js'
import { declaredKeys, type Attribute } from '../models/index.js'
import { assertOptionNames } from '../util/objects.js'
import { checkKey } from './compare-keys.js'
import { compareTypes } from './compare-types.js'
import { allowedBy, type AllowedFinding, type Problem, type SchemaFinding } from './findings.js'
import {
  declaredColumnOf,
  displayName,
  schemaOf,
  storedColumnOf,
  withStoredTables,
  type SchemaTable,
} from './tables.js'

export interface CheckOptions {
  /** Findings to leave out, such as those of an earlier run that the app has decided to live with. */
  readonly allow?: readonly AllowedFinding[]
}

/**
 * Compares the models with the database, and gives what would go wrong. It only reads.
 *
 * ```ts
 * for (const { severity, message } of await checkSchema(db)) console.log(severity, message)
 * ```
 */
export async function checkSchema(
  db: AnyKysely | Sequelize,
  options: CheckOptions = {},
): Promise<SchemaFinding[]> {
  assertOptionNames(options, ['allow'], 'checkSchema')
  const isAllowed = allowedBy(options.allow ?? [])
  const app = await withStoredTables(schemaOf(db, 'checkSchema'))
  const real = app.tables.filter(({ stored }) => stored && !stored.isView)
  const names = real.map(({ realName }) => realName)
  const indexes = real.length > 0 ? await engineOf(app.sequelize).readIndexes(app.db, names) : []
  return app.tables
    .flatMap((subject) => checkTable(subject, indexes[real.indexOf(subject)]))
    .filter((finding) => !isAllowed(finding))
}

/** A view has no `indexes`, and only its columns' names and types can be checked. */
function checkTable(
  subject: SchemaTable,
  indexes: readonly UniqueIndex[] | undefined,
): SchemaFinding[] {
  const { key, table, realName, stored } = subject
  if (!stored) {
    const message = `${key} has no table "${displayName(realName)}" in the database. Every query on it would fail.`
    return [{ severity: 'error', code: 'missing_table', table: key, message }]
  }
  const about = (
    attribute: string,
    name: string,
    { severity, code, message }: Problem,
  ): SchemaFinding => ({ severity, code, table: key, attribute, message: `${name} ${message}` })
  return [
    ...table.columns.flatMap((one) =>
      checkColumn(subject, one).map((problem) => about(one.name, `${key}.${one.name}`, problem)),
    ),
    ...requiredColumns(subject).map(({ name }) =>
      about(name, key, {
        severity: 'error',
        code: 'required_column',
        message: `has no attribute for the column "${name}", which is not null and has no default. Every insert would fail.`,
      }),
    ),
    ...(indexes ? declaredKeys(table) : []).flatMap((declared) => {
      const problem = checkKey(subject, declared, indexes!)
      return problem
        ? about(declared.attributes.map(({ name }) => name).join(', '), key, problem)
        : []
    }),
  ]
}

function checkColumn(subject: SchemaTable, attribute: Attribute): Problem[] {
  const declared = declaredColumnOf(subject.table, attribute)
  const real = storedColumnOf(subject, attribute)
  if (!real) {
    if (engineSchemaOf(subject.table.model.sequelize!).systemColumns?.test(attribute.column))
      return []
    const message = `has no column "${attribute.column}" in the table "${displayName(subject.realName)}". Selecting or writing it would fail.`
    return [{ severity: 'error', code: 'missing_column', message }]
  }
  const problems = [compareTypes(attribute, declared.type, real.type)]
  if (real.isNullable && !declared.isNullable && !subject.stored!.isView) {
    const message =
      'is never null in the model, but its column can be. A read could give a null that the app does not expect.'
    problems.push({ severity: 'error', code: 'unexpected_null', message })
  }
  return problems.filter((problem) => problem !== undefined)
}

function requiredColumns({ table, stored }: SchemaTable): StoredColumn[] {
  const { columnKey, fillsEnums } = engineSchemaOf(table.model.sequelize!)
  const known = new Set(table.columns.map(({ column }) => columnKey(column)))
  const isRequired = ({ name, type, isNullable, isFilled, isGenerated }: StoredColumn): boolean =>
    !known.has(columnKey(name)) &&
    !isNullable &&
    !isFilled &&
    !isGenerated &&
    !(fillsEnums && type.family === 'enum')
  return stored!.isView ? [] : stored!.columns.filter(isRequired)
}
