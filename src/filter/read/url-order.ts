import { FilterError, invalidValue, pathTo } from '../error.js'
import { Budget } from '../limits.js'
import type { SortWay } from '../tree.js'
import { isScalar } from '../values/convert.js'
import type { Draft } from './draft.js'
import { isAbsent, nameAt } from './input.js'
import { hasOwnMeaning, renamed, type Context } from './names.js'
import {
  ASCENDING,
  customOrder,
  readSortKey,
  sortKey,
  sortsIn,
  sortWayIn,
  sortWordIn,
} from './order.js'
import { stepsOf, type Pair } from './url.js'
import { customFilter } from './where.js'

/** Reads the pairs of a query string that are about the order, and gives back the others. */
export function takeOrder(draft: Draft, pairs: readonly Pair[]): Pair[] {
  const { context } = draft
  const isFree = (key: string): boolean =>
    pairs.some(([one]) => stepsOf(one)[0] === key) &&
    !hasOwnMeaning(context, key) &&
    renamed(context, key, 'filter') !== null
  const valuesOf = (key: string): unknown[] =>
    pairs.flatMap(([one, value]) => (one === key && !isAbsent(value) ? [value] : []))
  const sorts = isFree('sort') && !isFilteredByFunction(context, valuesOf('sort'))
  // `sort=age,name&order=desc,asc` has its directions in a second key. One direction holds for all.
  const words =
    sorts && isFree('order')
      ? valuesOf('order')
          .filter(isScalar)
          .flatMap((one) => String(one).split(','))
      : []
  const ways = words.map(sortWordIn)
  if (ways.some(Boolean) && !ways.every(Boolean))
    throw invalidValue('order', 'a list of asc and desc')
  const unread = valuesOf('sort')
  let count = 0
  const addSort = (key: string, own: SortWay | undefined): void => {
    const way = own ?? ways[ways.length === 1 ? 0 : count] ?? ASCENDING
    const name = context.policy.lists.order.has(key) ? key : stepsOf(key).join('.')
    count++
    if (context.policy.strict) draft.order.push(...readSortKey(context, name, way, 'sort'))
    else addOrder(draft, name, way, 'sort')
  }
  return pairs.filter(([key, value]) => {
    if (readsAsOrder(draft, key, value) || (key === 'order' && ways.some(Boolean))) return false
    const [first, ...steps] = stepsOf(key)
    if (!sorts || first !== 'sort' || isAbsent(value)) return true
    const way = sortWordIn(value)
    if (steps.length > 0) {
      if (way) addSort(steps.join('.'), way)
      return !way
    }
    // `sort=age&sort=desc` is one list.
    const text = unread
      .splice(0)
      .map((one) => nameAt(one, key))
      .join(',')
    for (const sort of sortsIn(context, text, key)) addSort(sort[0], sort[1])
    return false
  })
}

/** A `*` function is asked about `sort` as about any key. One that takes it for an attribute has no say. */
function isFilteredByFunction(context: Context, values: readonly unknown[]): boolean {
  const trial = { ...context, budget: new Budget(context.policy.limits) }
  try {
    return (
      values.length > 0 &&
      !!customFilter(trial, 'sort', values.length > 1 ? values : values[0], 'sort')
    )
  } catch (error) {
    if (error instanceof FilterError && error.code === 'not_allowed') return false
    throw error
  }
}

function readsAsOrder(draft: Draft, key: string, value: unknown): boolean {
  const way = sortWayIn(value)
  if (!way || key === 'search') return false
  const dotted = stepsOf(key).join('.')
  const path = pathTo('', key)
  return addOrder(draft, key, way, path) || (dotted !== key && addOrder(draft, dotted, way, path))
}

/** False if the key is not one to order by. */
function addOrder({ context, order }: Draft, key: string, way: SortWay, path: string): boolean {
  const name = renamed(context, key, 'order')
  if (name === null) return context.policy.lists.order.has(key)
  const custom = customOrder(context, name, way, path)
  if (!custom && !context.policy.lists.order.has(name)) return false
  order.push(...(custom ?? [sortKey(context, name, way, path)]))
  return true
}
