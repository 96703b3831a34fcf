import { types } from 'node:util'
import type { Sequelize } from 'sequelize'
import type { Grammar, Template } from '../../engines/engine.js'
import { assertValidDate } from '../../engines/parameters.js'
import { ormDateFormat, speedUpDateFormat, type DateFormat } from '../../sequelize/dates.js'
import {
  isOrmExpression,
  ormExpressionText,
  passesValuesOn,
  type AttributeDefinition,
  type BindOptions,
  type OrmDataType,
} from '../../sequelize/models.js'
import { timezoneOf } from '../../sequelize/settings.js'
import { AttributeType } from './attribute-type.js'

/**
 * Sequelize cleans up a value that it stores, but not one that it compares with. A `result` stands in
 * for the column in a `coalesce` or a union, and has to be of its type.
 */
export type Use = 'write' | 'compare' | 'result'

/** Returns the parameter that Sequelize would send, or an {@link SqlFragment}. */
export type Encoder = (value: unknown, use: Use) => unknown

const FRAGMENT = Symbol.for('kysely-sequelize-bridge.fragment')

/** A value that its type writes as SQL around parameters, such as `ST_GeomFromText(?)`. */
export class SqlFragment {
  readonly [FRAGMENT] = true
  readonly texts: readonly string[]
  readonly values: readonly unknown[]

  constructor(texts: readonly string[], values: readonly unknown[] = []) {
    this.texts = texts
    this.values = values
  }

  /** Also true of a fragment that another copy of the package has made. */
  static is(value: unknown): value is SqlFragment {
    return typeof value === 'object' && value !== null && FRAGMENT in value
  }
}

const NULL = new SqlFragment(['null'])
const DIGITS_OF_A_DOUBLE = 15
const MARK = '\0'
const FIRST_MARK = `${MARK}0${MARK}`

export function createEncoder(
  sequelize: Sequelize,
  definition: AttributeDefinition,
  parsed: AttributeType,
  grammar: Grammar,
): Encoder {
  const { type, Model: model, fieldName } = definition
  const encodeByType = typeEncoder(type, definition, timezoneOf(sequelize))
  const encodeTyped = grammar.zonelessTypes?.test(parsed.column.text)
    ? withWallClock(encodeByType, ormDateFormat(sequelize))
    : encodeByType
  const castOf = castFor(parsed, grammar)
  const empty = grammar.typedNulls && parsed.column.family === 'binary' ? NULL : null
  const isDate = type.key === 'DATE' || type.key === 'DATEONLY'
  return (value, use) => {
    if (value === null || value === undefined) return empty
    if (typeof value === 'object' && isOrmExpression(value)) {
      return new SqlFragment([ormExpressionText(sequelize, value)])
    }
    const clean =
      use !== 'compare' && type._sanitize ? type._sanitize.call(model.prototype, value, {}) : value
    const encoded = clean === null ? empty : encodeTyped(clean)
    // Sequelize writes a bad date as the text "Invalid date", which SQLite would store.
    if (isDate && encoded === 'Invalid date') {
      throw new TypeError(`The value for ${model.name}.${fieldName} is not a valid date.`)
    }
    const needsType = castOf && use !== 'write' && encoded !== null && !SqlFragment.is(encoded)
    const cast = needsType && castOf(encoded, use)
    return cast ? new SqlFragment(cast, [encoded]) : encoded
  }
}

/** The cast for a value outside an assignment, where the database does not give it the column's type. */
function castFor(
  type: AttributeType,
  { json, exactNumber, exactDate }: Grammar,
): ((encoded: unknown, use: Use) => Template | undefined) | undefined {
  if (json?.parameter && type.is('json')) return () => json.parameter
  if (exactDate && type.is('timestamp'))
    return (_, use) => (use === 'result' ? exactDate : undefined)
  if (!exactNumber || !type.is('integer', 'decimal')) return undefined
  const isInteger = type.is('integer')
  return (encoded, use) => {
    if (typeof encoded !== 'string') return undefined
    const fitsDouble = isInteger && use === 'compare' && encoded.length <= DIGITS_OF_A_DOUBLE
    return fitsDouble ? undefined : exactNumber(encoded)
  }
}

/** The time that Sequelize writes for its `timezone`, in the form that every SQL Server type reads. */
function withWallClock(
  encode: (value: unknown) => unknown,
  format: DateFormat,
): (value: unknown) => unknown {
  return (value) => {
    const encoded = encode(value)
    if (!types.isDate(encoded)) return encoded
    return format(assertValidDate(encoded)).slice(0, 23).replace(' ', 'T')
  }
}

function typeEncoder(
  type: OrmDataType,
  field: AttributeDefinition,
  timezone: string,
): (value: unknown) => unknown {
  if (type.key === 'ARRAY' && type.type) {
    // Sequelize's own array encoder mangles nulls and buffers.
    const encodeItem = typeEncoder(type.type, field, timezone)
    return (value) =>
      Array.isArray(value) ? value.map((item) => (item === null ? null : encodeItem(item))) : value
  }
  const encode = throughOrm(type, field, timezone)
  // MySQL would compare a text column with a number as numbers, and 'abc' equals 0.
  const isText = new AttributeType(type).is('text', 'uuid', 'enum', 'set', 'binary')
  if (isText && type.key !== 'BLOB') return (value) => encode(asText(value))
  if (type.key !== 'DATE') return encode
  const format = speedUpDateFormat(encode as (date: Date) => string, timezone)
  let lastTime = NaN
  let lastText = ''
  return (value) => {
    if (!types.isDate(value) || Number.isNaN(value.getTime())) return encode(value)
    // The rows of a bulk write share their timestamps.
    if (value.getTime() !== lastTime) lastText = format(value)
    lastTime = value.getTime()
    return lastText
  }
}

function asText(value: unknown): unknown {
  if (typeof value === 'boolean') return String(Number(value))
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value
}

/** Runs the type's own code, with marks standing in for the values that it binds or escapes. */
function throughOrm(
  type: OrmDataType,
  field: AttributeDefinition,
  timezone: string,
): (value: unknown) => unknown {
  if (!type.stringify || !type.bindParam || passesValuesOn(type)) return (value) => value
  let values: unknown[] = []
  const mark = (value: unknown): string =>
    values.push(value) === 1 ? FIRST_MARK : `${MARK}${values.length - 1}${MARK}`
  const writesOwnSql = type.escape === false && !type._bindParam
  const options: BindOptions = writesOwnSql
    ? { field, timezone, escape: mark }
    : { field, timezone, escape: (value) => value, bindParam: mark }
  return (value) => {
    values = []
    const sql = writesOwnSql ? type.stringify!(value, options) : type.bindParam!(value, options)
    if (sql === FIRST_MARK) return values[0]
    const parts = String(sql).split(MARK)
    return new SqlFragment(
      parts.filter((_, index) => index % 2 === 0),
      parts.filter((_, index) => index % 2 === 1).map((index) => values[Number(index)]),
    )
  }
}
