import type { Sequelize } from 'sequelize'
import { bridgeOf, type AnyKysely } from '../dialect/index.js'
import type { EngineSchema, StoredColumn, StoredTable } from '../engines/engine-schema.js'
import type { Queryable } from '../engines/introspection.js'
import { engineSchemaOf } from '../engines/schemas.js'
import { sqlWords, type SqlType } from '../engines/sql-types.js'
import { catalogOf, createKysely, type Attribute, type ModelTable } from '../models/index.js'
import { sqlOfType } from '../sequelize/data-types.js'
import { isSequelize, type TableName } from '../sequelize/models.js'

/** One of a Kysely's models, with what the database has for it. */
export interface SchemaTable {
  /** Its name in queries. */
  readonly key: string
  readonly table: ModelTable
  readonly realName: TableName
  /** Undefined if the table is missing, or if the database was not read. */
  readonly stored?: StoredTable | undefined
}

export interface AppSchema {
  readonly db: Queryable
  readonly sequelize: Sequelize
  readonly runsAccessors: boolean
  /** In the order of their keys, so that no output depends on the order of `models`. */
  readonly tables: readonly SchemaTable[]
}

/** A Sequelize instance stands for a Kysely with all of its models, under their own names. */
export function schemaOf(source: AnyKysely | Sequelize, caller: string): AppSchema {
  const db = isSequelize(source)
    ? createKysely({ sequelize: source, models: source.models })
    : source
  const catalog = catalogOf(db, caller)
  if (catalog.keys.length === 0) {
    throw new Error('There are no models. Define or add them before the instance is exported.')
  }
  const { config, compileOptions } = bridgeOf(db, caller)
  const tables = catalog.keys.sort().map((key): SchemaTable => {
    const table = catalog.get(key)
    // `withSchema` leaves alone a key that names its schema.
    const schema = key.includes('.') ? undefined : compileOptions?.schema
    return { key, table, realName: { ...table.name, schema: schema ?? table.name.schema } }
  })
  return {
    db: db as Queryable,
    sequelize: config.sequelize,
    runsAccessors: !!compileOptions?.accessors,
    tables,
  }
}

export async function withStoredTables(app: AppSchema): Promise<AppSchema> {
  const names = app.tables.map(({ realName }) => realName)
  const stored = await engineSchemaOf(app.sequelize).readTables(app.db, names)
  return {
    ...app,
    tables: app.tables.map((one, position) => ({ ...one, stored: stored[position] })),
  }
}

export function storedColumnOf(
  { table, stored }: SchemaTable,
  { column }: Attribute,
): StoredColumn | undefined {
  const { columnKey, familyOf } = engineSchemaOf(table.model.sequelize!)
  const found = stored?.columns.find(({ name }) => columnKey(name) === columnKey(column))
  return found && { ...found, type: withFamily(found.type, familyOf) }
}

/** The column that `sync()` would make for an attribute. */
export function declaredColumnOf(table: ModelTable, attribute: Attribute): StoredColumn {
  // Of two attributes with one column, `sync()` follows the later.
  const { definition, enumValues, type: own } = table.attributeOfField(attribute.definition.field)!
  const { type, allowNull, primaryKey, autoIncrement } = definition
  // A type given as SQL text can hold the rest of a column's definition.
  const words = withoutParentheses(sqlWords(sqlOfType(type)))
  const { familyOf, countsOnlyKeys, hasBinaryCharset } = engineSchemaOf(table.model.sequelize!)
  const isCounted =
    (primaryKey || !countsOnlyKeys) &&
    (!!autoIncrement ||
      /^(small|big)?serial|(?<!references\s+)\b(auto_?increment|identity)\b/.test(words))
  const { options } = table.model
  const written = withFamily(own.column, familyOf)
  const { charset = options.collate ?? options.charset } = written
  const isNational = written.text.startsWith('n')
  const isBinary =
    hasBinaryCharset &&
    written.family === 'text' &&
    !isNational &&
    charset?.toLowerCase() === 'binary'
  const parsed: SqlType = isBinary ? { ...written, family: 'binary' } : written
  const labels =
    (type.key === 'ARRAY' ? type.type?.values : type.key === 'ENUM' && enumValues) || undefined
  return {
    name: attribute.column,
    type: labels ? withLabels(parsed, labels.map(String)) : parsed,
    isNullable:
      allowNull !== false &&
      !primaryKey &&
      !isCounted &&
      !/\b(not\s+null|primary\s+key)\b/.test(words),
    isFilled: isCounted || /\bdefault\s+(?!null\b)/.test(words),
    isGenerated: /\bgenerated\s+always\b|\bas\s*\(/.test(words),
  }
}

/** Empties them, so that the `not null` in a `check (…)` is not taken for the column's own. */
function withoutParentheses(sql: string): string {
  let depth = 0
  const isOutside = (character: string): boolean =>
    character === '(' ? depth++ === 0 : (character === ')' ? --depth : depth) === 0
  return [...sql].filter(isOutside).join('')
}

function withFamily(type: SqlType, familyOf: EngineSchema['familyOf']): SqlType {
  const item = type.item && withFamily(type.item, familyOf)
  return familyOf ? { ...type, family: familyOf(type), item } : type
}

/** The family stays: where there are no enums, an ENUM attribute has a text column. */
function withLabels(type: SqlType, labels: readonly string[]): SqlType {
  return type.item ? { ...type, item: withLabels(type.item, labels) } : { ...type, labels }
}

/** The type of an array's innermost items, or the type itself. */
export function scalarOf(type: SqlType): SqlType {
  return type.family === 'array' ? scalarOf(type.item!) : type
}

export function displayName({ schema, name }: TableName): string {
  return schema === undefined ? name : `${schema}.${name}`
}
