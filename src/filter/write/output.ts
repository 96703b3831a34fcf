import type { Attribute } from '../../models/index.js'
import type { AnyModel } from '../../sequelize/models.js'

/** The few things that the two outputs write differently. The rest of their SQL is shared. */
export interface Output<Sql> {
  /** Texts with a part between each two, as in a template literal. */
  splice(texts: readonly string[], parts: readonly Sql[]): Sql
  column(alias: string, attribute: Attribute): Sql
  value(value: unknown): Sql
  /** A subquery in parentheses, which sees every row of the table, soft-deleted or not. */
  select(selection: Sql, model: AnyModel, alias: string, where: Sql, ending?: Sql): Sql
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
