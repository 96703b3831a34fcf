import { types } from 'node:util'
import { isPlainObject, kindOf } from '../util/objects.js'

export type Scalar = string | number | bigint | boolean | Buffer | null

export function fitsInt32(value: number | bigint): boolean {
  return value >= -(2 ** 31) && value < 2 ** 31
}

export function fitsInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value
}

export function assertValidDate(date: Date): Date {
  if (!Number.isNaN(date.getTime())) return date
  throw new TypeError('A query parameter is an Invalid Date. Pass a valid Date, or null.')
}

/** Reduces a parameter to a single SQL value. Nothing it returns can widen into a list or a clause. */
export function toScalar<D>(value: unknown, encodeDate: (date: Date) => D): Scalar | D {
  switch (typeof value) {
    case 'string':
    case 'bigint':
    case 'boolean':
      return value
    case 'number':
      if (Number.isFinite(value)) return value
      throw new TypeError(`This database has no number ${value}. Pass a finite number, or null.`)
    case 'undefined':
      return null
  }
  if (value === null || Buffer.isBuffer(value)) return value
  if (types.isDate(value)) return encodeDate(assertValidDate(value))
  if (ArrayBuffer.isView(value)) {
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
  }
  if (isPlainObject(value)) return JSON.stringify(value)
  if (Array.isArray(value)) {
    throw new TypeError(
      'This database has no array parameters. Use sql.join(values) for a list, ' +
        'or JSON.stringify(values) for a JSON value.',
    )
  }
  throw new TypeError(
    `A query parameter of type ${kindOf(value)} has no SQL value. Pass a string, number, bigint, ` +
      'boolean, Date, Buffer, plain object or null.',
  )
}

export function quoteString(text: string): string {
  return `'${text.replaceAll("'", "''")}'`
}

/** A number as text without an exponent, which SQL would not read as an exact number. */
export function decimalText(value: number | bigint): string {
  const text = String(value)
  if (!text.includes('e')) return text
  return value.toLocaleString('en-US', { useGrouping: false, maximumSignificantDigits: 17 })
}

/** After a minus sign, a bare negative number would open a comment. */
export function numberLiteral(value: number | bigint): string {
  return value < 0 ? `(${value})` : String(value)
}
