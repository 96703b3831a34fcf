import type { Attribute } from '../models/index.js'
import type { AnyModel } from '../sequelize/models.js'
import { kindOf } from '../util/objects.js'
import {
  allowListsOf,
  assertKeys,
  assertSortable,
  LIST_RULES,
  listAt,
  ruleError,
  storedAttribute,
  type AllowLists,
} from './allow-lists.js'
import { DEFAULT_LIMITS, type Limits } from './limits.js'
import type { RootRules } from './rules.js'

type Rules = RootRules<unknown>

/** A model's rules, checked and ready for requests. */
export interface Policy extends Pick<
  Rules,
  'preset' | 'defaults' | 'fallback' | 'rename' | 'strict'
> {
  readonly lists: AllowLists
  readonly group: ReadonlyMap<string, Attribute>
  readonly handlers: { readonly filter: readonly Handler[]; readonly order: readonly Handler[] }
  readonly pageSize: number
  readonly limits: Limits
}

export interface Handler {
  /** A whole key, or the start of one. */
  readonly text: string
  readonly isPrefix: boolean
  handle(value: unknown, key: string): unknown
}

const DEFAULT_PAGE_SIZE = 100

// prettier-ignore
const ROOT_RULES = [
  ...LIST_RULES, 'groupBy', 'preset', 'defaults', 'fallback', 'rename', 'customFilters',
  'customOrders', 'strict', 'pageSize', 'limits',
]

export function policyOf(model: AnyModel, rules: Rules): Policy {
  assertKeys(rules, 'rules', ROOT_RULES)
  const { preset = {}, defaults = {}, fallback = {}, rename, strict = false } = rules
  assertKeys(preset, 'rules.preset', ['where', 'search', 'order', 'include'])
  assertKeys(defaults, 'rules.defaults', ['where', 'order'])
  assertKeys(fallback, 'rules.fallback', ['where', 'order'])
  if (typeof strict !== 'boolean') throw ruleError('rules.strict', 'must be true or false.')
  if (rename !== undefined) assertFunction(rename, 'rules.rename')

  const group = new Map<string, Attribute>()
  for (const name of listAt(rules.groupBy, 'rules.groupBy')) {
    const attribute = storedAttribute(model, name, 'rules.groupBy')
    assertSortable({ links: [], attribute }, 'rules.groupBy')
    group.set(name, attribute)
  }
  const handlers = {
    filter: handlersOf(rules.customFilters, 'rules.customFilters'),
    order: handlersOf(rules.customOrders, 'rules.customOrders'),
  }
  const lists = allowListsOf(model, rules, 'rules')
  return { lists, group, handlers, preset, defaults, fallback, rename, strict, ...sizesOf(rules) }
}

function sizesOf({ limits: given = {}, pageSize }: Rules): Pick<Policy, 'limits' | 'pageSize'> {
  assertKeys(given, 'rules.limits', Object.keys(DEFAULT_LIMITS))
  const limits = { ...DEFAULT_LIMITS }
  for (const name of Object.keys(given) as (keyof Limits)[]) {
    limits[name] = countAt(given[name] ?? limits[name], `rules.limits.${name}`)
  }
  pageSize = countAt(pageSize ?? Math.min(DEFAULT_PAGE_SIZE, limits.pageSize), 'rules.pageSize')
  if (pageSize <= limits.pageSize) return { limits, pageSize }
  throw ruleError('rules.pageSize', `is over limits.pageSize, ${limits.pageSize}. Raise that too.`)
}

function countAt(value: number, rule: string): number {
  if (Number.isSafeInteger(value) && value > 0) return value
  throw ruleError(rule, 'must be a whole number above 0.')
}

/** The most specific comes first: a whole key, then the longer prefix. */
function handlersOf(byPattern: object = {}, rule: string): Handler[] {
  assertKeys(byPattern, rule)
  return Object.entries(byPattern as Record<string, Handler['handle']>)
    .map(([pattern, handle]) => {
      assertFunction(handle, `${rule}.${pattern}`)
      const isPrefix = pattern.endsWith('*')
      return { text: isPrefix ? pattern.slice(0, -1) : pattern, isPrefix, handle }
    })
    .sort((a, b) => Number(a.isPrefix) - Number(b.isPrefix) || b.text.length - a.text.length)
}

function assertFunction(value: unknown, rule: string): void {
  if (typeof value === 'function') return
  throw ruleError(rule, `must be a function, not ${kindOf(value)}.`)
}
