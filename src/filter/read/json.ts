import { scopeOf } from '../../sequelize/scopes.js'
import type { Row } from '../../util/objects.js'
import { FilterError, malformed, notAllowed } from '../error.js'
import { visibleIn } from '../scopes.js'
import { nameOfField } from '../tree.js'
import type { Draft } from './draft.js'
import { assertKnownKeys, readIncludes, readNames } from './includes.js'
import { decodeJson, isAbsent, objectAt } from './input.js'
import { PAGING, withPagingKeys, type Context } from './names.js'
import { readOrder } from './order.js'
import { requestIn } from './url.js'
import { readWhere } from './where.js'

const CLAUSES = ['attributes', 'where', 'include', 'order', 'group']

export function readJson(draft: Draft, input: unknown): void {
  const { context, root } = draft
  const request = unwrap(input, context)
  assertKnownKeys(request, [...CLAUSES, ...PAGING], '')
  // In a URL, each clause can be JSON text of its own.
  for (const key of CLAUSES) {
    const clause = request[key]
    if (typeof clause === 'string' && /^\s*[[{]/.test(clause))
      request[key] = decodeJson(clause, context.budget, key)
  }
  const { attributes, where, include, order, group } = request

  draft.setPage(request)
  if (!isAbsent(where)) draft.addFilter(readWhere(context, where, 'where'))
  if (!isAbsent(include)) draft.filters.push(readIncludes(context, root, include, 'include'))
  if (!isAbsent(order)) draft.order.push(...readOrder(context, order, 'order'))
  if (!isAbsent(group)) readGroup(draft, group)

  const grouped = draft.group.length > 0 ? draft.group.map(({ name }) => name) : undefined
  root.attributes = isAbsent(attributes)
    ? grouped
    : readNames(context, attributes, 'attributes', 'select', grouped ?? root.selectable() ?? [])
  if (root.attributes?.length === 0) throw malformed('attributes', 'a list of at least one name')
}

/** Beside `_query` may stand the rest of a URL's parameters, which are not the filter's. */
function unwrap(input: unknown, context: Context): Row {
  const { budget, policy } = context
  const known = [...CLAUSES, '_query']
  const outer = withPagingKeys(context, requestIn(input, known, budget), known)
  if (!('_query' in outer)) return outer
  const misplaced = CLAUSES.find((key) => key in outer)
  if (misplaced) throw malformed(misplaced, 'inside _query')
  if (policy.strict) assertKnownKeys(outer, ['_query', ...PAGING], '')
  const given = objectAt(decodeJson(outer._query, budget, '_query') ?? {}, '_query')
  const inner = withPagingKeys(context, given, known)
  for (const key of PAGING) if (isAbsent(inner[key])) inner[key] = outer[key]
  return inner
}

/** A grouped row has only the attributes of its group; most engines refuse anything else. */
function readGroup(draft: Draft, list: unknown): void {
  const { model, policy } = draft.context
  const scope = scopeOf(model)
  const allowed = [...policy.group.keys()].filter(visibleIn(model, scope))
  const names = readNames(draft.context, list, 'group', 'group by', allowed)
  if (names.length === 0) return
  if (scope.include?.length || draft.root.toBranch().includes.length > 0) {
    throw new FilterError('unsupported', 'group', 'cannot be used while associations are loaded.')
  }
  const stray = draft.order.find((key) => !names.includes(nameOfField(key)))
  if (stray) {
    const [name = ''] =
      [...policy.lists.order].find(([, field]) => field.attribute === stray.attribute) ?? []
    throw notAllowed('order', 'order groups by', name, names)
  }
  draft.group = names.map((name) => policy.group.get(name)!)
}
