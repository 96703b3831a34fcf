import type { Attribute } from '../../models/index.js'

const KINDS = {
  text: /^(STRING|N?(VAR)?CHAR|CHARACTER|(TINY|MEDIUM|LONG|CI)?TEXT)\b/,
  integer: /^((TINY|SMALL|MEDIUM|BIG)?INT|INTEGER)\b/,
  decimal: /^(DECIMAL|NUMERIC|(SMALL)?MONEY)\b/,
  float: /^(FLOAT|REAL|DOUBLE)\b/,
  boolean: /^(BOOL(EAN)?|BIT(?! VARYING|\s*\((?!\s*1\s*\))))\b/,
  day: /^DATEONLY\b/,
  instant: /^(DATE|(SMALL)?DATETIME|DATETIME2|DATETIMEOFFSET|TIMESTAMP|TIMESTAMPTZ)\b/,
  time: /^TIME\b/,
  uuid: /^(UUID|UNIQUEIDENTIFIER)\b/,
  enum: /^ENUM$/,
}

export type Kind = keyof typeof KINDS

/** Undefined for a type whose values a request cannot write, such as JSON or an array. */
export function kindOfAttribute(attribute: Attribute): Kind | undefined {
  const { typeKey, definition } = attribute
  // `STRING.BINARY` is bytes on some engines, and a type given as SQL text may be an array.
  if (/^(BYTEA|BINARY)|\]$/.test(sqlTypeOf(attribute))) return undefined
  if (typeKey === 'DATE' && definition.type.key === undefined) return 'day'
  return (Object.keys(KINDS) as Kind[]).find((kind) => KINDS[kind].test(typeKey))
}

export function sqlTypeOf({ definition, typeKey }: Attribute): string {
  // MySQL's ENUM throws if it is turned to text outside Sequelize's own statement.
  return typeKey === 'ENUM' ? typeKey : String(definition.type).toUpperCase()
}

/** Whether its values read the same as text on every engine. */
export function isMatchable(attribute: Attribute): boolean {
  return ['text', 'enum', 'uuid', 'integer'].includes(kindOfAttribute(attribute) ?? '')
}

export function isSortable(attribute: Attribute): boolean {
  const { typeKey } = attribute
  return !/^(JSON\b|GEO|XML)/.test(typeKey === 'ARRAY' ? sqlTypeOf(attribute) : typeKey)
}
