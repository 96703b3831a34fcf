// When two keys are equal. In the end only the database knows, by its types and collations.

import type { Family, SqlType } from '../../engines/sql-types.js'

/** The same for two keys that are equal in any column of this family. */
export function identityOf(family: Family | undefined, key: unknown): string {
  const isNumeric = family === 'integer' || family === 'decimal' || family === 'float'
  if (isNumeric && typeof key !== 'object') return `${key as string}`
  if (typeof key === 'string') return key.startsWith('\0') ? `\0text ${key}` : key
  if (Buffer.isBuffer(key)) return `\0bytes ${key.toString('hex')}`
  return `\0value ${typeof key === 'object' ? JSON.stringify(key) : (key as number)}`
}

/** The same for two identities that a collation, or a column's rounding, is likely to hold equal. */
export function likenessOf({ family, sizes: [, scale] }: SqlType, identity: string): string {
  const isNumber =
    (family === 'decimal' || family === 'integer') && /^[+-]?\d{0,15}(\.\d*)?$/.test(identity)
  if (isNumber)
    return scale === undefined
      ? String(Number(identity))
      : Number(identity).toFixed(Math.min(scale, 100))
  if (/^[\w.@:-]*$/.test(identity)) return identity.toLowerCase()
  return identity
    .normalize('NFKD')
    .replace(/[\p{M} ]/gu, '')
    .toLowerCase()
}

/** One text for a key of several parts. */
export function joinedKey(parts: readonly string[]): string {
  return parts.length === 1 ? parts[0]! : JSON.stringify(parts)
}
