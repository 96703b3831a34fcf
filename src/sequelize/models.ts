import { isDeepStrictEqual } from 'node:util'
import {
  DataTypes,
  Utils,
  type Association,
  type Model,
  type ModelStatic,
  type Sequelize,
  type WhereOptions,
} from 'sequelize'
import { assertVersion6, timezoneOf } from './settings.js'

export type AnyModel = ModelStatic<Model>

export interface BindOptions {
  readonly field: AttributeDefinition
  readonly timezone: string
  escape(value: unknown): unknown
  bindParam?(value: unknown): string
}

/** A data type instance. An attribute may also give its type as SQL text. */
export interface OrmDataType {
  readonly key?: string
  readonly escape?: boolean
  /** The element type of an array. */
  readonly type?: OrmDataType
  /** The attributes that a VIRTUAL is made from. */
  readonly fields?: readonly string[]
  /** The members of an ENUM. */
  readonly values?: readonly string[]
  readonly _bindParam?: unknown
  readonly _stringify?: unknown
  readonly _sanitize?: (value: unknown, options: { raw?: boolean }) => unknown
  stringify?(value: unknown, options: BindOptions): unknown
  bindParam?(value: unknown, options: BindOptions): string
  toString(): string
}

export interface AttributeDefinition {
  readonly Model: AnyModel
  readonly fieldName: string
  readonly field: string
  readonly type: OrmDataType
  readonly defaultValue?: unknown
  readonly primaryKey?: boolean
  readonly autoIncrement?: boolean
  readonly allowNull?: boolean
  readonly comment?: string
  readonly values?: readonly string[]
}

export interface IndexDefinition {
  readonly unique?: boolean
  readonly where?: object
  readonly fields: readonly (string | { readonly name?: string; readonly attribute?: string })[]
}

interface ModelInternals {
  readonly sequelize?: Sequelize
  readonly rawAttributes?: Readonly<Record<string, AttributeDefinition>>
  /** Replaced when the attributes change, but only on the variant through which that happened. */
  readonly tableAttributes: Readonly<Record<string, AttributeDefinition>>
  readonly uniqueKeys: Readonly<Record<string, { readonly fields: readonly string[] }>>
  readonly _versionAttribute?: string
  readonly _indexes: readonly IndexDefinition[]
  readonly _timestampAttributes: Readonly<
    Partial<Record<'createdAt' | 'updatedAt' | 'deletedAt', string>>
  >
}

interface AssociationInternals {
  readonly sourceKey: string
  readonly targetKey: string
  readonly otherKey: string
  readonly scope?: WhereOptions
  readonly through?: { readonly model: AnyModel; readonly scope?: WhereOptions }
}

export interface QueryGenerator {
  readonly options: object
  readonly _dialect: { readonly supports: { schemas?: boolean; index: { where?: boolean } } }
  quoteIdentifier(name: string, force?: boolean): string
  getWhereConditions(where: object, prefix: object, model: AnyModel): string
  quoteTable(table: unknown, alias?: unknown): string
  handleSequelizeMethod(method: object): string
  whereItemsQuery(where: object): string
}

export interface TableName {
  readonly schema?: string | undefined
  readonly name: string
}

export function metadataOf(model: AnyModel): ModelInternals {
  return model as unknown as ModelInternals
}

/** The attributes that have a column. `tableAttributes` can lack one that a scoped variant has added. */
export function storedDefinitions(model: AnyModel): AttributeDefinition[] {
  return Object.values(metadataOf(model).rawAttributes!).filter(
    ({ type }) => type.key !== 'VIRTUAL',
  )
}

export function joinFieldsOf(association: Association): AssociationInternals {
  return association as unknown as AssociationInternals
}

export function generatorOf(sequelize: Sequelize): QueryGenerator {
  return sequelize.getQueryInterface().queryGenerator as QueryGenerator
}

export function isModel(value: unknown): value is AnyModel {
  return typeof value === 'function' && 'getTableName' in value && 'bulkCreate' in value
}

export function isSequelize(value: unknown): value is Sequelize {
  const { getDialect, models } = (value ?? {}) as Partial<Sequelize>
  return typeof getDialect === 'function' && typeof models === 'object'
}

export function isAttributeDefinition(value: unknown): value is AttributeDefinition {
  const { Model: model, fieldName } = (value ?? {}) as Partial<AttributeDefinition>
  return isModel(model) && typeof fieldName === 'string'
}

/** The instance that a model belongs to. `role` names the model in the errors. */
export function sequelizeOf(model: unknown, role: string): Sequelize {
  if (!isModel(model)) throw new TypeError(`${role} is not a Sequelize model class.`)
  const { sequelize } = metadataOf(model)
  if (sequelize) assertVersion6(sequelize)
  if (sequelize && metadataOf(model).rawAttributes) return sequelize
  throw new Error(
    `${role}, ${model.name}, is not initialised. Call ${model.name}.init() or ` +
      'sequelize.addModels() first.',
  )
}

export function assertModelOf(sequelize: Sequelize, model: unknown, role: string): void {
  if (sequelizeOf(model, role) === sequelize) return
  throw new Error(
    `${role}, ${(model as AnyModel).name}, belongs to another Sequelize instance. ` +
      'Use a Kysely that was created on the same instance.',
  )
}

/** A model can be queried through a second instance that writes and reads values as its own does. */
export function assertQueryable(sequelize: Sequelize, model: unknown, role: string): void {
  const own = sequelizeOf(model, role)
  const differing =
    (own.getDialect() !== sequelize.getDialect() && 'dialect') ||
    (timezoneOf(own) !== timezoneOf(sequelize) && 'timezone')
  if (!differing) return
  throw new Error(
    `${role}, ${(model as AnyModel).name}, belongs to another Sequelize instance, with a different ` +
      `"${differing}". Give both instances the same one.`,
  )
}

/** A name as the database knows it: with `quoteIdentifiers: false`, Postgres folds A to Z. */
export function storedName(sequelize: Sequelize, name: string): string {
  const written = generatorOf(sequelize).quoteIdentifier(name)
  return /^["`[]/.test(written)
    ? written.slice(1, -1)
    : written.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase())
}

/** Quotes a name that {@link storedName} gave, even if the instance has `quoteIdentifiers: false`. */
export function quoteName(model: AnyModel, name: string): string {
  return generatorOf(model.sequelize!).quoteIdentifier(name, true)
}

const lastNames = new WeakMap<AnyModel, readonly [given: unknown, name: TableName]>()

/** Asks the model each time, since an app's own `getTableName()` can depend on the tenant. */
export function tableNameOf(model: AnyModel): TableName {
  const table = model.getTableName()
  const given = typeof table === 'string' ? table : [table.schema, table.tableName].join('\0')
  let last = lastNames.get(model)
  if (last?.[0] !== given)
    lastNames.set(model, (last = [given, storedTableName(model.sequelize!, table)]))
  return last[1]
}

/** Where Sequelize has no schemas (MySQL, SQLite), it puts the schema into the table's name. */
function storedTableName(
  sequelize: Sequelize,
  table: ReturnType<AnyModel['getTableName']>,
): TableName {
  if (typeof table === 'string') return { name: storedName(sequelize, table) }
  if (!generatorOf(sequelize)._dialect.supports.schemas) {
    return { name: storedName(sequelize, table.schema + table.delimiter + table.tableName) }
  }
  return {
    schema: storedName(sequelize, table.schema),
    name: storedName(sequelize, table.tableName),
  }
}

/** True for a type that has no encoding of its own. */
export function passesValuesOn(type: OrmDataType): boolean {
  const base = DataTypes.ABSTRACT.prototype as OrmDataType
  const hasOwn = type._stringify || type._bindParam || type.escape === false
  return !hasOwn && type.stringify === base.stringify && type.bindParam === base.bindParam
}

/** True for `literal()`, `fn()`, `col()` and their kin. */
export function isOrmExpression(value: unknown): value is object {
  return (
    value instanceof (Utils as unknown as { SequelizeMethod: new () => object }).SequelizeMethod
  )
}

export function ormExpressionText(sequelize: Sequelize, expression: object): string {
  return generatorOf(sequelize).handleSequelizeMethod(expression)
}

export function makeDefault({ Model: model, defaultValue }: AttributeDefinition): unknown {
  const { toDefaultValue } = Utils as unknown as {
    toDefaultValue: (value: unknown, dialect: string) => unknown
  }
  return toDefaultValue(defaultValue, model.sequelize!.getDialect())
}

export function uuidVersionOf({ defaultValue }: AttributeDefinition): 1 | 4 | undefined {
  if (defaultValue instanceof DataTypes.UUIDV1) return 1
  return defaultValue instanceof DataTypes.UUIDV4 ? 4 : undefined
}

export function defaultDiffersByRow(definition: AttributeDefinition): boolean {
  return typeof definition.defaultValue === 'function' || uuidVersionOf(definition) !== undefined
}

/** The condition of a partial index, as Sequelize wrote it. MySQL has none, and indexes every row. */
export function indexPredicate(sequelize: Sequelize, index: IndexDefinition): string | undefined {
  const generator = generatorOf(sequelize)
  if (!index.where || !generator._dialect.supports.index.where) return undefined
  return generator.whereItemsQuery(index.where) || undefined
}

export function haveSameTable(one: AnyModel, other: AnyModel): boolean {
  return one === other || isDeepStrictEqual(tableNameOf(one), tableNameOf(other))
}
