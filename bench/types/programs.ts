/** One attribute, as a model declares it and as a person would type its column. */
type Attribute = readonly [name: string, onModel: string, byHand: string]

const range = (length: number) => Array.from({ length }, (_, index) => index)
const eachModel = (count: number, line: (model: number) => string) =>
  range(count).map(line).join('\n')

// Names and one union differ by model, so the compiler cannot reuse one table's work for the next.
function attributesOf(model: number): Attribute[] {
  const plain = [
    'string',
    'number',
    'boolean',
    'Date',
    'string | null',
    'number | null',
    'string[]',
  ]
  const status = `'new${model}' | 'done${model}'`

  return [
    ['id', 'CreationOptional<number>', 'Generated<number>'],
    ['parentId', 'ForeignKey<number>', 'number'],
    ['name', 'string', 'string'],
    ['status', `CreationOptional<${status}>`, `Generated<${status}>`],
    ['createdAt', 'CreationOptional<Date>', 'Generated<Date>'],
    ['updatedAt', 'CreationOptional<Date>', 'Generated<Date>'],
    ...[...plain, ...plain].map((type, index): Attribute => [`m${model}a${index}`, type, type]),
  ]
}

/** Models of 20 attributes and two associations each. */
export function modelsSource(count: number): string {
  return `
import { Model } from 'sequelize'
import type { CreationOptional, ForeignKey, InferAttributes, InferCreationAttributes, NonAttribute } from 'sequelize'
${eachModel(
  count,
  (model) => `
export class M${model} extends Model<InferAttributes<M${model}>, InferCreationAttributes<M${model}>> {
${attributesOf(model)
  .map(([name, type]) => `  declare ${name}: ${type}`)
  .join('\n')}
  declare parent?: NonAttribute<M${(model + 1) % count}>
  declare children?: NonAttribute<M${(model + count - 1) % count}[]>
}`,
)}`
}

/** Three-table joins, no two of which share a table. */
export function queriesSource(count: number): string {
  const joins = range(count).map((join) => {
    const [a, b, c] = [join * 3, join * 3 + 1, join * 3 + 2]

    // The annotation fails the run if a contender gets cheap by giving wrong types.
    return `
export const rows${join}: Promise<{ id: number; name: string; m${c}a3: Date | null }[]> = db
  .selectFrom('t${a}')
  .innerJoin('t${b}', 't${b}.id', 't${a}.parentId')
  .leftJoin('t${c}', 't${c}.id', 't${b}.parentId')
  .where('t${a}.status', '=', 'new${a}')
  .select(['t${a}.id', 't${b}.name', 't${c}.m${c}a3'])
  .execute()`
  })

  return `
import type { Kysely } from 'kysely'
import type { Database } from './database.js'
declare const db: Kysely<Database>
${joins.join('\n')}`
}

/** Queries of three levels, no two of which share a table, written with `include` or with JSON. */
export function nestedSource(count: number, style: 'include' | 'json'): string {
  const nest = (parent: number, depth: number): string => {
    const child = parent - 1
    const own = `'t${child}.name', 't${child}.m${child}a1'`
    const selection = depth > 1 ? `(eb) => [${own}, ${nest(child, depth - 1)}]` : `[${own}]`
    return style === 'include'
      ? `include(eb, 't${parent}.children', (rows) => rows.select(${selection}))`
      : `jsonArrayFrom(eb.selectFrom('t${child}').select(${selection}).whereRef('t${child}.parentId', '=', 't${parent}.id')).as('children')`
  }
  const queries = range(count).map((query) => {
    const top = query * 4 + 3
    return `
export const rows${top}: Promise<{ children: { children: { children: { name: string; m${top - 3}a1: number }[] }[] }[] }[]> = db
  .selectFrom('t${top}')
  .select((eb) => ['name', ${nest(top, 3)}])
  .execute()`
  })
  const helpers =
    style === 'include'
      ? `import { associationsOf } from 'kysely-sequelize-bridge'\nconst { include } = associationsOf(tables)`
      : `import { jsonArrayFrom } from 'kysely/helpers/postgres'`
  return `
import type { Kysely } from 'kysely'
import { tables, type Database } from './database.js'
${helpers}
declare const db: Kysely<Database>
${queries.join('\n')}`
}

export function handWrittenSource(count: number): string {
  const columns = (model: number) =>
    attributesOf(model)
      .map(([name, , type]) => `  ${name}: ${type}`)
      .join('\n')

  return `
import type { Generated } from 'kysely'
${eachModel(count, (model) => `interface T${model} {\n${columns(model)}\n}`)}
export interface Database {
${eachModel(count, (model) => `  t${model}: T${model}`)}
}`
}

export function kyselifyModelSource(count: number, library: string): string {
  return `
import type { KyselifyModel } from ${JSON.stringify(library)}
import type * as models from './models.js'
export interface Database {
${eachModel(count, (model) => `  t${model}: KyselifyModel<models.M${model}>`)}
}`
}

export function kyselifyDatabaseSource(count: number, library: string): string {
  return `
import type { KyselifyDatabase } from ${JSON.stringify(library)}
import * as models from './models.js'
export const tables = {
${eachModel(count, (model) => `  t${model}: models.M${model},`)}
}
export type Database = KyselifyDatabase<typeof tables>`
}

const DATA_TYPES: readonly (readonly [RegExp, string])[] = [
  [/\[\]/, 'ARRAY(T.STRING)'],
  [/string/, 'STRING'],
  [/number/, 'INTEGER'],
  [/boolean/, 'BOOLEAN'],
  [/Date/, 'DATE'],
]

/** The app that the `types` command loads. A status is a STRING, so only its declaration narrows it. */
export function appSource(count: number): string {
  const definition = ([name, type]: Attribute) => {
    const [, dataType = 'STRING'] = DATA_TYPES.find(([pattern]) => pattern.test(type)) ?? []
    const more = { id: 'primaryKey: true, autoIncrement: true', status: `defaultValue: 'new'` }[
      name
    ]
    return `${name}: { type: T.${dataType}, allowNull: ${type.includes('null')}, ${more ?? ''} }`
  }
  return `
import { DataTypes as T, Sequelize } from 'sequelize'
import * as models from './models.js'
export const sequelize = new Sequelize({ dialect: 'postgres' })
${eachModel(count, (model) => `models.M${model}.init({ ${attributesOf(model).map(definition).join(', ')} }, { sequelize, modelName: 't${model}' })`)}`
}
