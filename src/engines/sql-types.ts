// The one reading of a type's SQL text, whether it comes from a model or from the database.

import { types } from 'node:util'

/** Types whose values can stand for each other. The first pattern that fits decides. */
const FAMILIES = {
  integer: /^((tiny|small|medium|big)?(int|serial)|(int|serial)[248]|integer|year)\b/,
  decimal: /^(decimal|numeric|number|dec|fixed)\b/,
  money: /^(small)?money\b/,
  float: /^(float[48]?|real|double)\b/,
  boolean: /^bool(ean)?\b/,
  bits: /^(var)?bit\b/,
  timestamp: /^(timestamp(tz)?|(small)?datetime(2|offset)?)\b/,
  date: /^date\b/,
  time: /^time(tz)?\b/,
  interval: /^interval\b/,
  text: /^(n?(var)?char|character|bpchar|national|(tiny|medium|long|ci|n)?text|clob|xml)\b/,
  enum: /^enum\b/,
  set: /^set\b/,
  uuid: /^(uuid(v[14])?|uniqueidentifier)\b/,
  address: /^(inet[46]?|cidr|macaddr8?)\b/,
  search: /^ts(vector|query)\b/,
  binary: /^(bytea|(tiny|medium|long)?blob|(var)?binary|image|rowversion)\b/,
  json: /^jsonb?\b/,
  hstore: /^hstore\b/,
  geometry: /^(geometry(collection)?|geography|(multi)?(point|linestring|polygon))\b/,
  range: /^(int4|int8|num|ts|tstz|date)range\b/,
}

export type Family = keyof typeof FAMILIES | 'array'

/** A JavaScript value that a driver gives, by its name in a generated file. */
export type ValueKind =
  | 'string'
  | 'number'
  | 'bigint'
  | 'boolean'
  | 'Date'
  | 'Buffer'
  | 'Json'
  | 'Geometry'
  | 'Hstore'
  | 'unknown'

export interface SqlType {
  /** In lower case, without a schema or constraints such as `not null`. */
  readonly text: string
  /** Undefined for a type that this package does not know. */
  readonly family: Family | undefined
  /** The numbers in its parentheses. */
  readonly sizes: readonly number[]
  /** The type of an array's items, or of a range's bounds. */
  readonly item?: SqlType
  /** The members of an enum, where they are known. */
  readonly labels?: readonly string[] | undefined
  /** The character set or else the collation, if the text names one. */
  readonly charset?: string | undefined
}

const RANGE_BOUNDS: Readonly<Record<string, string>> = {
  num: 'numeric',
  ts: 'timestamp',
  tstz: 'timestamptz',
}
const STRING = /'(?:[^'\\]|''|\\[^])*'/g
const CONSTRAINTS =
  /\s+(not\s+null|null|default|generated|as\s*\(|check|references|primary|unique|collate|character\s+set|comment|auto_?increment|identity)(?!\w)[^]*/
const CHARSET = /\b(?:character\s+set|charset|collate)\s+\W?(\w+)/i

/** SQL text in lower case, with its strings emptied so that no word in them is taken for SQL. */
export function sqlWords(sql: string): string {
  return sql.replace(STRING, "''").toLowerCase().trim()
}

/** `labels` makes it an enum, or an array of one. On Postgres, such a type has a name of its own. */
export function parseSqlType(sql: string, labels?: readonly string[]): SqlType {
  const text = sqlWords(sql)
    .replace(CONSTRAINTS, '')
    .replace(/^(\w+|"[^"]*")\./, '')
  const itemText = text.replace(/\s*(\[\d*\]|\sarray)$/, '')
  if (itemText !== text)
    return { text, family: 'array', sizes: [], item: parseSqlType(itemText, labels) }
  if (labels) return { text, family: 'enum', sizes: [], labels }
  const family = (Object.keys(FAMILIES) as (keyof typeof FAMILIES)[]).find((one) =>
    FAMILIES[one].test(text),
  )
  if (family === 'enum') return { text: 'enum', family, sizes: [], labels: labelsIn(sql) }
  const sizes =
    /\((.*?)\)/
      .exec(text)?.[1]!
      .split(',')
      .map((size) => (size.trim() === 'max' ? Infinity : Number(size))) ?? []
  const [, charset] = CHARSET.exec(sql.replace(/\bcomment\s+'[^]*/i, '')) ?? []
  if (family !== 'range') return { text, family, sizes, charset: charset?.toLowerCase() }
  const bound = text.replace(/range.*/, '')
  return { text, family, sizes, item: parseSqlType(RANGE_BOUNDS[bound] ?? bound) }
}

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', 0: '\0' }

/** The members of MySQL's `enum('a','b')`. */
function labelsIn(sql: string): string[] | undefined {
  const [list = ''] = new RegExp(`\\((\\s*${STRING.source}\\s*,?)*\\)`).exec(sql) ?? []
  return list
    .match(STRING)
    ?.map((label) =>
      label
        .slice(1, -1)
        .replace(/''|\\([^])/g, (_, escaped?: string) =>
          escaped ? (ESCAPES[escaped] ?? escaped) : "'",
        ),
    )
}

const USUAL_KINDS: Readonly<Partial<Record<Family, ValueKind>>> = {
  integer: 'number',
  float: 'number',
  boolean: 'boolean',
  timestamp: 'Date',
  interval: 'unknown',
  binary: 'Buffer',
  json: 'Json',
  hstore: 'Hstore',
  geometry: 'Geometry',
}

/** What most drivers give for a type. Each engine says where its own differs. */
export function usualKind({ family }: SqlType): ValueKind {
  return family ? (USUAL_KINDS[family] ?? 'string') : 'unknown'
}

/** Tries a parser on a sample, since the app may have replaced it with its own. */
export function kindGivenBy(parse: () => unknown): ValueKind {
  try {
    const value = parse()
    if (types.isDate(value)) return 'Date'
    if (Buffer.isBuffer(value)) return 'Buffer'
    return /^(string|number|bigint|boolean)$/.test(typeof value)
      ? (typeof value as ValueKind)
      : 'unknown'
  } catch {
    return 'unknown'
  }
}

export function integerBytes({ text }: SqlType): number {
  if (/^(big|(int|serial)8)/.test(text)) return 8
  if (/^(small|(int|serial)2|year)/.test(text)) return 2
  return /^(tiny|bool)/.test(text) ? 1 : text.startsWith('medium') ? 3 : 4
}
