import { types } from 'node:util'
import type { DateFormat } from '../../sequelize/dates.js'
import { assertValidDate, numberLiteral, quoteString, toScalar } from '../parameters.js'

export function encodePostgresValue(value: unknown, formatDate: DateFormat): unknown {
  if (typeof value === 'number') return value
  if (Array.isArray(value)) {
    // Older versions of pg write a Buffer inside an array as JSON.
    return value.map((item) => bufferAsText(encodePostgresValue(item, formatDate)))
  }
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) {
    return toScalar(value, formatDate)
  }
  if (types.isDate(value)) return formatDate(assertValidDate(value))
  const { toPostgres } = value as { toPostgres?: (prepare: (item: unknown) => unknown) => unknown }
  if (typeof toPostgres !== 'function') return JSON.stringify(value)
  const prepare = (item: unknown): unknown => encodePostgresValue(item, formatDate)
  return prepare(toPostgres.call(value, prepare))
}

/** Text and arrays are quoted literals, whose type Postgres infers as it does a parameter's. */
export function postgresLiteral(encoded: unknown): string {
  if (encoded === null || typeof encoded === 'boolean') return String(encoded)
  if (typeof encoded === 'bigint' || Number.isFinite(encoded))
    return numberLiteral(encoded as number)
  if (Buffer.isBuffer(encoded)) return `decode('${encoded.toString('hex')}', 'hex')`
  const text = toText(encoded)
  refuseNul(text)
  if (!/[\\$]/.test(text)) return quoteString(text)
  return `E${quoteString(text).replace(/[\\$]/g, (character) => (character === '$' ? '\\044' : '\\134'))}`
}

/** libpq takes parameters as C strings, which end at the first zero byte. */
export function asNativeText(encoded: unknown): unknown {
  if (Array.isArray(encoded)) return encoded.map(asNativeText)
  if (typeof encoded === 'string') refuseNul(encoded)
  return bufferAsText(encoded)
}

function refuseNul(text: string): void {
  if (!text.includes('\0')) return
  throw new TypeError('Postgres text cannot hold a NUL character. Remove it, or pass a Buffer.')
}

function bufferAsText(encoded: unknown): unknown {
  return Buffer.isBuffer(encoded) ? toText(encoded) : encoded
}

function toText(encoded: unknown): string {
  if (Buffer.isBuffer(encoded)) return `\\x${encoded.toString('hex')}`
  return Array.isArray(encoded) ? arrayText(encoded) : String(encoded)
}

/** Postgres's input form of an array of encoded values. */
export function arrayText(items: readonly unknown[]): string {
  return `{${items.map(elementText).join(',')}}`
}

function elementText(item: unknown): string {
  if (item === null) return 'NULL'
  if (typeof item === 'number' || typeof item === 'boolean') return String(item)
  if (Array.isArray(item)) return arrayText(item)
  const text = typeof item === 'string' ? item : toText(item)
  return `"${/["\\]/.test(text) ? text.replace(/["\\]/g, '\\$&') : text}"`
}
