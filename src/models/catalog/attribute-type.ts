import { parseSqlType, type Family, type SqlType } from '../../engines/sql-types.js'
import { sqlOfType } from '../../sequelize/data-types.js'
import type { OrmDataType } from '../../sequelize/models.js'

/** Sequelize's types whose key does not read as their family. On some engines, neither does their SQL. */
const FAMILY_BY_KEY: Readonly<Record<string, Family>> = {
  DATE: 'timestamp',
  DATEONLY: 'date',
  ARRAY: 'array',
  RANGE: 'range',
}

/** An attribute's type, which reads the same whether the model gives a `DataTypes` member or SQL text. */
export class AttributeType {
  /** What the model means: a BOOLEAN is `boolean` also where its column is a `tinyint`. */
  readonly family: Family | undefined

  readonly #type: OrmDataType
  #column: SqlType | undefined

  constructor(type: OrmDataType) {
    const { key } = type
    this.#type = type
    // `STRING.BINARY` is bytes on some engines.
    const goesBySql = key === undefined || key === 'STRING' || key === 'CHAR'
    this.family = goesBySql ? this.column.family : (FAMILY_BY_KEY[key] ?? parseSqlType(key).family)
  }

  /** The type that `sync()` gives the column. */
  get column(): SqlType {
    return (this.#column ??= parseSqlType(sqlOfType(this.#type)))
  }

  /** The same for two attributes whose types differ at most in size. */
  get name(): string {
    return this.#type.key ?? this.column.text.replace(/\s*\(.*?\)/, '').toUpperCase()
  }

  is(...families: readonly Family[]): boolean {
    return families.includes(this.family!)
  }
}
