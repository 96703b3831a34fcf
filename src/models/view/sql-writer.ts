import type { AnyModel } from '../../sequelize/models.js'
import type { Attribute } from '../catalog/attribute.js'

/** A model under the name that the SQL gives it. */
export interface AliasedModel {
  readonly model: AnyModel
  readonly alias: string
  /** What the SQL may call it instead, as it does the table of a write. */
  readonly realName?: string | undefined
  /** Sequelize's name for the association through which it is reached. */
  readonly reachedAs?: string | undefined
}

/** What differs between SQL as Kysely's nodes and as text for Sequelize. The rest is shared. */
export interface Output<Sql> {
  /** Texts with a part between each two, as in a template literal. */
  splice(texts: readonly string[], parts: readonly Sql[]): Sql
  column(alias: string, attribute: Attribute): Sql
  value(value: unknown): Sql
  equal(left: Sql, right: Sql): Sql
  /** What the SQL calls a table, to go before a dot. */
  qualifier(alias: string): Sql
  /** A subquery in parentheses, which sees every row: no scope or soft delete is added to it. */
  select(selection: Sql, model: AnyModel, alias: string, where: Sql): Sql
}

/** Writes SQL for an output. */
export class SqlWriter<Sql> {
  readonly output: Output<Sql>

  constructor(output: Output<Sql>) {
    this.output = output
  }

  sql(texts: readonly string[], ...parts: Sql[]): Sql {
    return this.output.splice(texts, parts)
  }

  /** Never for anything that came with a request. */
  text(sql: string): Sql {
    return this.output.splice([sql], [])
  }

  join(parts: readonly Sql[], separator: string): Sql {
    return this.output.splice(['', ...parts.slice(1).map(() => separator), ''], parts)
  }

  all(conditions: readonly Sql[]): Sql {
    return this.#connect(conditions, ' and ', '1 = 1')
  }

  any(conditions: readonly Sql[]): Sql {
    return this.#connect(conditions, ' or ', '1 = 0')
  }

  #connect(conditions: readonly Sql[], word: string, empty: string): Sql {
    if (conditions.length > 1) return this.sql`(${this.join(conditions, word)})`
    return conditions[0] ?? this.text(empty)
  }
}
