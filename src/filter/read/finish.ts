import { tableOf } from '../../models/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { scopeOf } from '../../sequelize/scopes.js'
import { ruleError } from '../allow-lists.js'
import { FilterError } from '../error.js'
import { Budget } from '../limits.js'
import type { Policy } from '../policy.js'
import {
  allOf,
  anyOf,
  isAlways,
  nameOfField,
  namesIn,
  type FilterTree,
  type SortKey,
} from '../tree.js'
import { isSortable } from '../values/kinds.js'
import { BranchDraft } from './branch.js'
import { Draft } from './draft.js'
import { readIncludes } from './includes.js'
import { entriesOf, objectAt } from './input.js'
import type { Context } from './names.js'
import { readOrder, sortWayIn } from './order.js'
import { readWhere } from './where.js'

/** An empty request uses every preset, so a mistake in one shows when the filter is defined. */
export function checkPresets(policy: Policy): void {
  if (policy.preset?.search?.length && policy.lists.search.length === 0) {
    throw ruleError('rules.preset.search', 'has nothing to search. List attributes in searchBy.')
  }
  if (finish(new Draft(policy)).attributes?.length === 0) {
    throw ruleError('rules.attributes', 'needs an attribute that the default scope does not hide.')
  }
}

/** Adds the server's presets and defaults to a client's request. */
export function finish(draft: Draft): FilterTree {
  const { root, group, page, pageSize } = draft
  const server: Context = {
    ...draft.context,
    author: 'server',
    isPreset: true,
    budget: new Budget(),
  }
  try {
    addConditions(draft, server)
    const branch = root.toBranch()
    const order = orderOf(draft, server)
    // A group has no row to load a preset include for.
    return {
      ...branch,
      includes: group.length ? [] : branch.includes,
      order,
      group,
      page,
      pageSize,
    }
  } catch (error) {
    // The client's part has been read already.
    throw error instanceof FilterError ? ruleError(`rules.${error.message}`, '') : error
  }
}

function addConditions(draft: Draft, server: Context): void {
  const { preset = {}, defaults = {}, fallback = {} } = server.policy
  const { root } = draft
  const asked = allOf(draft.filters)
  const askedNames = new Set(namesIn(asked))
  const unasked = entriesOf(objectAt(defaults.where ?? {}, 'defaults.where'))
    .map(([key, value]) => readWhere(server, { [key]: value }, 'defaults.where'))
    .filter((condition) => !namesIn(condition).some((name) => askedNames.has(name)))
  const presetWhere = readWhere(server, preset.where ?? {}, 'preset.where')
  // Under `$or`, in a search or beside an optional include, a request would see past the preset.
  const bounds = new BranchDraft(root.model, root.lists)
  bounds.narrow(presetWhere, { isBinding: true })
  readIncludes(server, bounds, preset.include ?? [], 'preset.include')
  root.confine(bounds)

  const added = allOf([
    presetWhere,
    readWhere(server, (isAlways(asked) && fallback.where) || {}, 'fallback.where'),
    ...unasked,
  ])
  root.narrow(added, { isBinding: true })
  readIncludes(server, root, preset.include ?? [], 'preset.include')
  draft.addSearch(preset.search, 'preset.search', server)
  if (draft.searches.length > 0) root.conditions.push(bounds.confined(anyOf(draft.searches)))
}

function orderOf({ order, group }: Draft, server: Context): SortKey[] {
  const { preset = {}, defaults = {}, fallback = {} } = server.policy
  const { stored } = tableOf(server.model)
  const primaryKey = stored.filter(({ definition }) => definition.primaryKey)
  const unique = [group, primaryKey].find(({ length }) => length > 0) ?? stored.filter(isSortable)
  const keys = [
    ...readOrder(server, preset.order ?? [], 'preset.order'),
    ...(order.length > 0 ? order : readOrder(server, fallback.order ?? [], 'fallback.order')),
    ...readOrder(server, defaults.order ?? [], 'defaults.order'),
    ...scopeOrder(server.model),
    ...unique.map((attribute): SortKey => ({ links: [], attribute, direction: 'ASC' })),
  ]
  const byName = new Map<string, SortKey>()
  for (const key of keys) {
    const name = nameOfField(key)
    const isUsable = group.length === 0 || group.some((attribute) => attribute.name === name)
    if (isUsable && !byName.has(name)) byName.set(name, key)
  }
  return [...byName.values()].flatMap((key): SortKey[] =>
    key.nulls
      ? [{ ...key, testsNull: true, direction: key.nulls === 'LAST' ? 'ASC' : 'DESC' }, key]
      : [key],
  )
}

/** The entries of the scope's order that are an attribute and a direction. */
function scopeOrder(model: AnyModel): SortKey[] {
  const { order } = scopeOf(model)
  const table = tableOf(model)
  return (Array.isArray(order) ? order : []).flatMap((item) => {
    const [name, word = 'ASC'] = [item].flat() as unknown[]
    if (typeof name !== 'string') return []
    const attribute = table.attribute(name) ?? table.attributeOfField(name)
    const way = sortWayIn(word)
    return attribute && way ? [{ links: [], attribute, ...way }] : []
  })
}
