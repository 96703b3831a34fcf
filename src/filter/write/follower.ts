import { tableOf, type AliasedModel, type Link, type SqlWriter } from '../../models/index.js'

/** How one of the outputs reaches an association's rows. */
export interface Follower<Sql> {
  readonly writer: SqlWriter<Sql>
  /** Tests for a row of the association that meets the conditions. */
  exists(parent: AliasedModel, link: Link, conditions: (target: AliasedModel) => Sql[]): Sql
  /** A value from the row of a to-one association. */
  value(parent: AliasedModel, link: Link, value: (target: AliasedModel) => Sql): Sql
}

/** Nothing keeps a has-one from having two rows, for which a subquery would fail. The lowest key counts. */
export function writeFirstKey<Sql>(
  writer: SqlWriter<Sql>,
  { model, alias }: AliasedModel,
  link: Link,
): Sql {
  return writer.output.column(
    alias,
    tableOf(model).attribute(model.primaryKeyAttribute ?? link.key)!,
  )
}
