import { invalidValue, pathTo, printable, unknownKey } from '../error.js'
import { kindOfAttribute } from '../values/kinds.js'
import type { Draft } from './draft.js'
import { flatPairsOf } from './flat-pairs.js'
import { isAbsent } from './input.js'
import {
  hasOwnMeaning,
  PAGING,
  pagingKeyFor,
  renamed,
  withPagingKeys,
  type Context,
} from './names.js'
import { takeOrder } from './url-order.js'
import { isIndex, nest, stepsOf, type Leaf } from './url.js'
import { customFilter, readFilter } from './where.js'

export function readQueryString(draft: Draft, input: unknown): void {
  const { context } = draft
  const takesText = (key: string): boolean => {
    const { lists, handlers, limits, rename } = context.policy
    const [field] = prefixesOf(stepsOf(key).slice(0, limits.depth)).flatMap(
      (name) => lists.filter.get(name) ?? [],
    )
    if (field) return kindOfAttribute(field.attribute) === 'text'
    const isKnown = key === 'search' || handlers.filter.length > 0 || rename !== undefined
    return isKnown && !/^(page|pageSize|sort|order)$/.test(key)
  }
  const pairs = flatPairsOf(input, context.budget, takesText).filter(([key]) => key)
  const filters = new Map<string, unknown[]>()
  for (const [key, value] of takeOrder(draft, pairs)) {
    if (!filters.has(key)) filters.set(key, [])
    filters.get(key)!.push(typeof value === 'string' ? value.trim() : value)
  }
  const take = (key: string): unknown => {
    const values = filters.get(key)
    filters.delete(key)
    return values && givenOf(values)
  }
  const paging = [...filters.keys()].filter(
    (key) => PAGING.includes(key) || pagingKeyFor(context, key),
  )
  draft.setPage(
    withPagingKeys(context, Object.fromEntries(paging.map((key) => [key, take(key)])), []),
  )
  if (context.policy.lists.search.length > 0) draft.addSearch(take('search'), 'search')
  readFilters(draft, filters)
}

function prefixesOf(steps: readonly string[]): string[] {
  return steps.map((_, position) => steps.slice(0, position + 1).join('.'))
}

/** A form sends its empty fields too. Undefined if nothing else is left. */
function givenOf(values: readonly unknown[]): unknown {
  const given = values.filter((value) => !isAbsent(value))
  return given.length > 1 ? given : given[0]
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
    const prefixes = prefixesOf(steps)
    const position = prefixes.slice(0, -1).findIndex((prefix) => hasOwnMeaning(context, prefix))
    if (position < 0 && steps.length > 1 && addFilter(draft, prefixes.at(-1)!, value)) continue
    const name = position < 0 ? undefined : renamed(context, prefixes[position]!, 'filter')
    const isSkipped = (one: string): boolean => renamed(context, one, 'filter') === null
    if (name === null || (position < 0 && [key, ...prefixes].some(isSkipped))) continue
    if (name !== undefined && context.policy.lists.filter.has(name)) {
      if (!operators.has(name)) operators.set(name, [])
      operators.get(name)!.push(operatorLeaf(steps.slice(position + 1), values))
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
  if (name === null) return false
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
  return [names, value === 'null' && last === '$not' ? null : value]
}

/** `field` is the start of a key with brackets, if the rules know that. */
function passOver({ policy }: Context, key: string, field: string | undefined): void {
  const { lists, handlers, strict } = policy
  const start = field ?? key.split('[')[0]!
  const hasFunction = handlers.filter.some(({ text, isPrefix }) => !isPrefix && text === start)
  // Ignoring `price[gt]=5` or `price[gt=5` would answer with rows that the client meant to leave out.
  if (start !== key && (hasFunction || lists.filter.has(start))) {
    throw invalidValue(
      pathTo('', key),
      `written as ${printable(start)}${hasFunction ? '' : '[operator]'}=value`,
    )
  }
  if (!strict) return
  const others = [lists.order.size > 0 && 'sort', lists.search.length > 0 && 'search'].filter(
    (one) => one !== false,
  )
  throw unknownKey('', key, [...lists.filter.keys(), ...others, ...PAGING])
}
