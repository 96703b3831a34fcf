import type { AnyModel } from '../../sequelize/models.js'
import type { Row } from '../../util/objects.js'
import { findField, type AllowLists, type Use } from '../allow-lists.js'
import { FilterError, notAllowed } from '../error.js'
import type { Budget } from '../limits.js'
import type { Policy } from '../policy.js'
import { nameOfField, type Field } from '../tree.js'
import { assertDecoded } from '../values/convert.js'
import { blame } from './blame.js'
import { isAbsent, objectAt } from './input.js'

/** Where a part of a request is read, and on whose word. */
export interface Context {
  readonly policy: Policy
  readonly budget: Budget
  readonly model: AnyModel
  /** Undefined in an association that only the server names. */
  readonly lists: AllowLists | undefined
  /**
   * `client`: the listed attributes, by their public names. `server`: every attribute.
   * `prefix`: the listed attributes by their own names, for a function whose key the client chose.
   */
  readonly author: 'client' | 'server' | 'prefix'
  /** Set for the rules' own conditions, in which nothing comes from the request. */
  readonly isPreset?: boolean
}

/** Gives the key to go on with, or null to skip it. */
export function renamed(context: Context, key: string, use: Use): string | null {
  const answer = takesHooks(context) ? context.policy.rename?.(key, use) : undefined
  return answer === undefined ? key : answer
}

export const PAGING = ['page', 'pageSize']

/** The paging key that `rename` makes of another key. A filter of that name comes first. */
export function pagingKeyFor(context: Context, key: string): string | undefined {
  try {
    const name = PAGING.includes(key) ? null : renamed(context, key, 'filter')
    return name !== null && PAGING.includes(name) && !hasOwnMeaning(context, key) ? name : undefined
  } catch {
    // A `rename` may throw for a key that is no filter's. It is asked again if the key is read as one.
    return undefined
  }
}

/** A request with its renamed paging keys under their own names, unless it has those too. */
export function withPagingKeys(context: Context, request: Row, known: readonly string[]): Row {
  const result = objectAt(request, '')
  for (const key of Object.keys(request)) {
    const name = known.includes(key) ? undefined : pagingKeyFor(context, key)
    if (name === undefined) continue
    if (isAbsent(result[name])) result[name] = result[key]
    delete result[key]
  }
  return result
}

/** Whether a list or a function has this very key, once it is renamed. */
export function hasOwnMeaning(context: Context, key: string): boolean {
  const { lists, handlers } = context.policy
  const name = renamed(context, key, 'filter')
  if (name === null) return false
  const hasFunction = [...handlers.filter, ...handlers.order].some(({ text }) => text === name)
  return hasFunction || lists.filter.has(name) || lists.order.has(name)
}

/** The rules' functions know the keys of the filter's own model, not those inside an include. */
function takesHooks({ author, lists, policy }: Context): boolean {
  return author === 'client' && lists === policy.lists
}

/** Offers a key to the custom functions, and reads the first answer. */
export function handled<T>(
  context: Context,
  use: Use,
  [key, value]: readonly [string, unknown],
  path: string,
  read: (context: Context, answer: unknown, path: string) => T,
): T | undefined {
  for (const handler of takesHooks(context) ? context.policy.handlers[use] : []) {
    if (handler.isPrefix ? !key.startsWith(handler.text) : key !== handler.text) continue
    for (const item of [value].flat()) if (typeof item === 'string') assertDecoded(item, path)
    const answer = handler.handle(value, key)
    if (answer === undefined) continue
    try {
      return read({ ...context, author: handler.isPrefix ? 'prefix' : 'server' }, answer, '')
    } catch (error) {
      throw error instanceof FilterError
        ? blame(error, use, [key, value], handler.isPrefix, path)
        : error
    }
  }
  return undefined
}

export function fieldNamed(context: Context, name: string, use: Use, path: string): Field {
  const { author, model, lists, budget } = context
  const listed = lists?.[use] ?? new Map<string, Field>()
  const field =
    author === 'client'
      ? listed.get(name)
      : author === 'server'
        ? findField(model, name)
        : [...listed.values()].find((one) => nameOfField(one) === name)
  if (!field) {
    const names = author === 'server' ? Object.keys(model.getAttributes()) : listed.keys()
    throw notAllowed(path, `${use} by`, name, names)
  }
  if (author === 'client') budget.check('includeDepth', field.links.length, path)
  return field
}
