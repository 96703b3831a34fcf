import type { Sequelize } from 'sequelize'
import type { OrmDataType } from './models.js'

const CONVERTERS = ['_stringify', '_bindParam', '_sanitize', 'stringify', 'bindParam'] as const

// prettier-ignore
const STOCK_KEYS = new Set([
  'STRING', 'CHAR', 'TEXT', 'CITEXT', 'TINYINT', 'SMALLINT', 'MEDIUMINT', 'INTEGER', 'BIGINT',
  'FLOAT', 'REAL', 'DOUBLE PRECISION', 'DECIMAL', 'BOOLEAN', 'TIME', 'DATE', 'DATEONLY', 'BLOB',
  'UUID', 'UUIDV1', 'UUIDV4', 'JSON', 'JSONB', 'HSTORE', 'ARRAY', 'ENUM', 'RANGE', 'GEOMETRY',
  'GEOGRAPHY', 'CIDR', 'INET', 'MACADDR', 'TSVECTOR', 'NUMBER',
])

type Classes = Readonly<Record<string, { readonly prototype: OrmDataType } | undefined>>

/** Whether a type is an app's own, whose values could be anything. SQL text is not. */
export function isCustomType(sequelize: Sequelize, type: OrmDataType): boolean {
  if (typeof type === 'string') return false
  if (!STOCK_KEYS.has(type.key ?? '')) return true
  if (type.key === 'ARRAY') return !type.type || isCustomType(sequelize, type.type)
  const { DataTypes: all } = sequelize.constructor as unknown as { DataTypes: Classes }
  const stock = [all, all[sequelize.getDialect()] as unknown as Classes].map(
    (classes) => classes[type.key!]?.prototype,
  )
  return !stock.some((one) => one && CONVERTERS.every((name) => one[name] === type[name]))
}

/** The type as `sync()` writes it, but without the members of an enum. */
export function sqlOfType(type: OrmDataType): string {
  // Only MySQL's ENUM uses the option, and fails without it.
  return (type.toString as (options: object) => string).call(type, { escape: () => '' })
}
