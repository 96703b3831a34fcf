import { literal, type Order, type OrderItem, type Utils } from 'sequelize'
import { shownBy, type AliasedModel } from '../../models/index.js'
import { quoteName } from '../../sequelize/models.js'
import { scopeOf, type Scope } from '../../sequelize/scopes.js'
import type { FilterTree, SortKey } from '../tree.js'
import { writeSortKey } from './conditions.js'
import type { Follower } from './follower.js'

interface FindOrder {
  readonly order: Order
  /** What the order needs selected. A bare literal is not put on the instances. */
  readonly columns: readonly Utils.Literal[]
}

/**
 * With includes, Sequelize pages in a subquery and writes the order both inside and outside it. A
 * key that the subquery does not already give out then has to be selected under a name.
 */
export function findOrder(
  follower: Follower<string>,
  at: AliasedModel,
  { model, order: keys, attributes }: FilterTree,
  scope: Scope,
  hasJoins: boolean,
): FindOrder {
  const shown = shownBy(model, scope)
  const columns: Utils.Literal[] = []

  const sqlOf = (key: SortKey): string => {
    const value = writeSortKey(follower, at, key)
    if (!hasJoins) return value
    const owner = key.links.at(-1)?.model ?? model
    const isShown = shownBy(owner, scopeOf(owner)).has(key.attribute.name)
    const name = quoteName(model, `filter_order_${columns.length}`)
    // `raw: true` would show the column, so a hidden attribute is replaced by its rank.
    columns.push(literal(`${isShown ? value : `dense_rank() over (order by ${value})`} as ${name}`))
    return name
  }

  // Sequelize would put a scope's list before a list, but lets an expression replace it.
  if (scope.order) {
    return {
      order: literal(keys.map((key) => `${sqlOf(key)} ${key.direction}`).join(', ')),
      columns,
    }
  }
  const order = keys.map((key): OrderItem => {
    const { name } = key.attribute
    const isSelected = attributes?.includes(name) ?? shown.has(name)
    const isPlain = key.links.length === 0 && !key.testsNull && (isSelected || !hasJoins)
    return [isPlain ? name : literal(sqlOf(key)), key.direction]
  })
  return { order, columns }
}
