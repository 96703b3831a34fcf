import type { AliasedModel, Link } from '../../models/index.js'
import { isAlways, type Condition, type SortKey } from '../tree.js'
import type { Follower } from './follower.js'
import { writePredicate } from './predicates.js'

/** The parts that a row must all meet. There are none if every row does. */
export function writeConditions<Sql>(
  follower: Follower<Sql>,
  at: AliasedModel,
  condition: Condition,
): Sql[] {
  const items = condition.kind === 'and' ? condition.items : [condition]
  return items.filter((item) => !isAlways(item)).map((item) => write(follower, at, item))
}

function write<Sql>(follower: Follower<Sql>, at: AliasedModel, condition: Condition): Sql {
  const { writer } = follower
  switch (condition.kind) {
    case 'and':
      return writer.all(writeConditions(follower, at, condition))
    case 'or':
      return writer.any(condition.items.map((item) => write(follower, at, item)))
    case 'not':
      return writer.sql`not (${write(follower, at, condition.item)})`
    case 'exists':
      return follower.exists(at, condition.link, (target) =>
        writeConditions(follower, target, condition.item),
      )
    default:
      return writePredicate(writer, at.alias, condition.attribute, condition)
  }
}

export function writeSortKey<Sql>(follower: Follower<Sql>, root: AliasedModel, key: SortKey): Sql {
  const { writer } = follower
  const valueAt = (at: AliasedModel, [link, ...links]: readonly Link[]): Sql =>
    link
      ? follower.value(at, link, (target) => valueAt(target, links))
      : writer.output.column(at.alias, key.attribute)
  const value = valueAt(root, key.links)
  return key.testsNull ? writer.sql`case when ${value} is null then 1 else 0 end` : value
}
