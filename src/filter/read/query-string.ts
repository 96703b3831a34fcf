import { isPlainObject } from '../../util/objects.js'
import { invalidValue, pathTo, printable, unknownKey } from '../error.js'
import type { Budget } from '../limits.js'
import type { SortWay } from '../tree.js'
import { isScalar } from '../values/convert.js'
import type { Draft } from './draft.js'
import { isAbsent, measure, nameAt, objectAt } from './input.js'
import { renamed, type Context } from './names.js'
import { ASCENDING, customOrder, readSortKey, sortKey, sortsIn, sortWayIn } from './order.js'
import { isIndex, nest, pairsOf, parsedPairs, stepsOf, type Leaf, type Pair } from './url.js'
import { customFilter, readFilter } from './where.js'

/** The `[]` or `[0]` that some clients put after the key of a list. */
const LIST_SUFFIX = /\[\d*\]$/
const OWN_KEYS = ['page', 'pageSize', 'search']

export function readQueryString(draft: Draft, input: unknown): void {
  const { context } = draft
  const pairs = flatPairsOf(input, context.budget)
  const sorts = pairs.some(([key]) => key === 'sort') && !isTaken(context, 'sort')
  // `sort=age&order=desc` has its direction in a second key.
  const [, word] =
    (sorts && !isTaken(context, 'order') && pairs.find(([key]) => key === 'order')) || []
  const usualWay = sortWayIn(word)
  const filters = new Map<string, unknown[]>()
  for (const [key, value] of pairs) {
    if (!key || readsAsOrder(draft, key, value) || (usualWay && key === 'order')) continue
    if (sorts && key === 'sort') {
      if (!isAbsent(value)) readSort(draft, value, usualWay)
      continue
    }
    if (!filters.has(key)) filters.set(key, [])
    filters.get(key)!.push(typeof value === 'string' ? value.trim() : value)
  }
  const take = (key: string): unknown => {
    const values = filters.get(key)
    filters.delete(key)
    return values && givenOf(values)
  }
  draft.setPage({ page: take('page'), pageSize: take('pageSize') })
  if (context.policy.lists.search.length > 0) draft.addSearch(take('search'), 'search')
  readFilters(draft, filters)
}

/** One pair for each value, with the keys of nested objects in brackets, as the URL had them. */
function flatPairsOf(input: unknown, budget: Budget): Pair[] {
  const flatten = ([key, value]: Pair): Pair[] => {
    if (!Array.isArray(value) && !isPlainObject(value)) return [[key, value]]
    const entries = Object.entries(value)
    if (OWN_KEYS.includes(key) && !entries.every(([step]) => isIndex(step))) return [[key, value]]
    return entries.flatMap(([step, item]) =>
      isIndex(step) && isScalar(item) ? [[key, item] as const] : flatten([`${key}[${step}]`, item]),
    )
  }
  let pairs: Pair[]
  if (typeof input === 'string' || input instanceof URL || input instanceof URLSearchParams) {
    pairs = pairsOf(input, budget)
  } else {
    measure(input, budget)
    const object = objectAt(input ?? {}, '', 'a query string, URLSearchParams or an object')
    pairs = parsedPairs(Object.entries(object)).flatMap(flatten)
  }
  return pairs.map(([key, value]) => [key.trim().replace(LIST_SUFFIX, ''), value])
}

/** A form sends its empty fields too. Undefined if nothing else is left. */
function givenOf(values: readonly unknown[]): unknown {
  const given = values.filter((value) => !isAbsent(value))
  return given.length > 1 ? given : given[0]
}

/** Whether the rules give this key a meaning of their own. */
function isTaken(context: Context, key: string): boolean {
  const { lists, handlers } = context.policy
  const hasFunction = [...handlers.filter, ...handlers.order].some(({ text }) => text === key)
  const name = renamed(context, key, 'filter')
  return hasFunction || name === null || lists.filter.has(name) || lists.order.has(name)
}

function readsAsOrder(draft: Draft, key: string, value: unknown): boolean {
  const way = sortWayIn(value)
  if (!way || key === 'search') return false
  const dotted = stepsOf(key).join('.')
  const path = pathTo('', key)
  return addOrder(draft, key, way, path) || (dotted !== key && addOrder(draft, dotted, way, path))
}

function readSort(draft: Draft, value: unknown, usualWay: SortWay | undefined): void {
  const { context } = draft
  for (const [key, way = usualWay ?? ASCENDING] of sortsIn(
    context,
    nameAt(value, 'sort'),
    'sort',
  )) {
    if (context.policy.strict) draft.order.push(...readSortKey(context, key, way, 'sort'))
    else addOrder(draft, key, way, 'sort')
  }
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

function readFilters(draft: Draft, filters: ReadonlyMap<string, readonly unknown[]>): void {
  const { context } = draft
  const operators = new Map<string, Leaf[]>()
  for (const [key, values] of filters) {
    const value = givenOf(values)
    if (value === undefined || addFilter(draft, key, value)) continue
    // `team[name][like]` is the field `team.name`, and then an operator.
    const steps = stepsOf(key)
    context.budget.check('depth', steps.length, pathTo('', key))
    const prefixes = steps.map((_, place) => steps.slice(0, place + 1).join('.'))
    const place = prefixes.slice(0, -1).findIndex((prefix) => isTaken(context, prefix))
    if (place < 0 && steps.length > 1 && addFilter(draft, prefixes.at(-1)!, value)) continue
    const name = place < 0 ? undefined : renamed(context, prefixes[place]!, 'filter')
    if (name === null) continue
    if (name !== undefined && context.policy.lists.filter.has(name)) {
      if (!operators.has(name)) operators.set(name, [])
      operators.get(name)!.push(operatorLeaf(steps.slice(place + 1), values))
    } else {
      passOver(context, key, name)
    }
  }
  for (const [name, leaves] of operators) {
    const path = pathTo('', name)
    draft.addFilter(readFilter(context, name, nest(leaves, context.budget, path), path))
  }
}

/** False if the key is not one to filter by. */
function addFilter(draft: Draft, key: string, value: unknown): boolean {
  const { context } = draft
  const name = renamed(context, key, 'filter')
  if (name === null) return true
  const path = pathTo('', key)
  const condition =
    customFilter(context, name, value, path) ??
    (context.policy.lists.filter.has(name) ? readFilter(context, name, value, path) : undefined)
  if (condition) draft.addFilter(condition)
  return condition !== undefined
}

/** The steps after a field as those of the JSON format: `gte` is `$gte`. */
function operatorLeaf(steps: readonly string[], values: readonly unknown[]): Leaf {
  // A parser makes a list of `age=5&age[gte]=3`, which gives the operator an index.
  const names = steps
    .slice(steps.findIndex((step) => !isIndex(step)))
    .map((step) => (isIndex(step) ? step : `$${step.replace(/^\$|^\[?Op\.|\]$/g, '')}`))
  const last = names.at(-1)!
  const value = /between$/i.test(last) && values.length > 1 ? values : givenOf(values)
  return [names, value === 'null' && (last === '$is' || last === '$not') ? null : value]
}

/** `field` is the start of a key with brackets, if the rules know that. */
function passOver({ policy }: Context, key: string, field: string | undefined): void {
  const { lists, handlers, strict } = policy
  const start = field ?? key.split('[')[0]!
  const hasFunction = handlers.filter.some(({ text, isPrefix }) => !isPrefix && text === start)
  // Ignoring `price[gt]=5` or `price[gt=5` would answer with rows that the client meant to leave out.
  if (start !== key && (hasFunction || lists.filter.has(start))) {
    throw invalidValue(pathTo('', key), `written as ${printable(start)}=value`)
  }
  if (!strict) return
  const others = [lists.order.size > 0 && 'sort', lists.search.length > 0 && 'search'].filter(
    (one) => one !== false,
  )
  throw unknownKey('', key, [...lists.filter.keys(), ...others, 'page', 'pageSize'])
}
