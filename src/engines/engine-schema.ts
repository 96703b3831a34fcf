import type { Sequelize } from 'sequelize'
import type { TableReader } from './introspection.js'
import type { Family, SqlType, ValueKind } from './sql-types.js'

/** A column as the database has it. */
export interface StoredColumn {
  readonly name: string
  readonly type: SqlType
  readonly isNullable: boolean
  /** Whether a default or a sequence fills it when an insert leaves it out. */
  readonly isFilled: boolean
  /** Whether only the database may write it. */
  readonly isGenerated: boolean
}

export interface StoredTable {
  /** A view does not show its keys, its defaults, or which of its columns can be null. */
  readonly isView: boolean
  readonly columns: readonly StoredColumn[]
}

/**
 * What generated types and the schema check need to know of an engine. It is kept out of `Engine`,
 * so that an app which only runs queries does not load it.
 */
export interface EngineSchema {
  /** Undefined stands for a table that does not exist. */
  readonly readTables: TableReader<StoredTable | undefined>
  /** What this instance's driver gives for a column, before Sequelize decodes it by attribute. */
  readonly kindsOf: (sequelize: Sequelize, type: SqlType) => ValueKind[]
  /** Equal for two names that mean the same column. */
  readonly columnKey: (name: string) => string
  /** Equal for a model's enum value and the label that the database shows for it. */
  readonly labelKey?: (label: string) => string
  /** The sizes of a type that is written without any, where they are not unlimited. */
  readonly defaultSizes?: (type: SqlType) => readonly number[] | undefined
  /** Corrects the family of a type whose name means something else on this engine. */
  readonly familyOf?: (type: SqlType) => Family | undefined
  /** Set where a column takes values of any length, whatever its type says. */
  readonly ignoresLengths?: boolean
  /** The columns that every table has, and that the catalog does not list. */
  readonly systemColumns?: RegExp
  /** Set where `autoIncrement` does nothing outside the primary key. */
  readonly countsOnlyKeys?: boolean
  /** Set where text in the character set `binary` becomes a binary column. */
  readonly hasBinaryCharset?: boolean
  /** Set where an insert that leaves out a `not null` enum gets its first value. */
  readonly fillsEnums?: boolean
}
