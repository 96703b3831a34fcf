import { types } from 'node:util'
import { syntaxOf } from '../../engines/filter-syntax.js'
import type { Attribute } from '../../models/index.js'
import { timezoneOf } from '../../sequelize/settings.js'
import { FilterError, invalidValue } from '../error.js'
import type { Scalar } from '../rules.js'
import { toDay, toInstant, toTime, type WholeDay } from './dates.js'
import { kindOfAttribute, type Kind } from './kinds.js'
import { toDecimal, toFloat, toInteger } from './numbers.js'

export type Value = NonNullable<Scalar>

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i

export function isScalar(value: unknown): value is Scalar {
  return (
    value === null || /^(string|number|bigint|boolean)$/.test(typeof value) || types.isDate(value)
  )
}

/** Makes a request's value one of the attribute's type, which no database will object to. */
export function convert(attribute: Attribute, value: unknown, path: string): Value | WholeDay {
  const kind = kindOfAttribute(attribute)
  if (!kind) throw new FilterError('unsupported', path, 'can only be tested for null.')
  if (kind === 'float' && typeof value === 'number') value = String(value)
  const text = toText(value, path)
  return kind === 'text' ? text : fromText(kind, attribute, text.trim(), path)
}

function fromText(
  kind: Exclude<Kind, 'text'>,
  attribute: Attribute,
  text: string,
  path: string,
): Value | WholeDay {
  const model = attribute.definition.Model
  const syntax = syntaxOf(model)
  switch (kind) {
    case 'integer':
      return toInteger(
        text,
        syntax.hasUnsigned && attribute.type.column.text.includes('unsigned'),
        path,
      )
    case 'decimal':
      return toDecimal(text, syntax.largestDecimal, path)
    case 'float':
      return toFloat(text, syntax.singlePrecision?.test(attribute.type.column.text) ?? false, path)
    case 'boolean':
      return attribute.type.is('bits') ? Number(toBoolean(text, path)) : toBoolean(text, path)
    case 'day':
      return toDay(text, path)
    case 'instant':
      return toInstant(text, timezoneOf(model.sequelize!), path)
    case 'time':
      return toTime(text, path)
    case 'uuid':
      if (UUID.test(text)) return text.toLowerCase()
      throw invalidValue(path, 'a UUID')
    case 'enum':
      return toMember(text, attribute.enumValues, path)
  }
}

export function toText(value: unknown, path: string): string {
  if (value === null || !isScalar(value)) throw invalidValue(path, 'a single value other than null')
  if (types.isDate(value)) {
    if (Number.isNaN(value.getTime())) throw invalidValue(path, 'a valid date')
    return value.toISOString()
  }
  if (typeof value === 'number' && !(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) {
    throw invalidValue(path, 'sent as text: a number this large has already been rounded')
  }
  const text = String(value)
  // Postgres refuses NUL, and SQLite stops reading at it.
  if (text.includes('\0')) throw invalidValue(path, 'valid Unicode text without NUL')
  assertDecoded(text, path)
  return text
}

/** Half a character has no UTF-8. It also stands for the bytes of a URL that were not UTF-8. */
export function assertDecoded(text: string, path: string): void {
  if (/\p{Surrogate}/u.test(text)) throw invalidValue(path, 'valid Unicode text, encoded as UTF-8')
}

export function toBoolean(value: unknown, path: string): boolean {
  const word = isScalar(value) ? String(value).trim().toLowerCase() : ''
  if (/^(true|1|yes|on)$/.test(word)) return true
  if (/^(false|0|no|off)$/.test(word)) return false
  throw invalidValue(path, 'true, false, 1, 0, yes, no, on or off')
}

function toMember(text: string, members: readonly string[], path: string): string {
  if (members.includes(text)) return text
  const alike = members.filter((member) => member.trim().toLowerCase() === text.toLowerCase())
  if (alike.length === 1) return alike[0]!
  throw invalidValue(path, `one of: ${members.join(', ')}`)
}
