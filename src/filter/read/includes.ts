import { tableOf, type Link } from '../../models/index.js'
import { scopeOf } from '../../sequelize/scopes.js'
import type { Row } from '../../util/objects.js'
import { FilterError, malformed, notAllowed, pathTo, printable, unknownKey } from '../error.js'
import { visibleIn } from '../scopes.js'
import { allOf, ALWAYS, exists, isAlways, type Condition } from '../tree.js'
import { toBoolean } from '../values/convert.js'
import type { BranchDraft } from './branch.js'
import { isAbsent, mapList, nameAt, objectAt } from './input.js'
import type { Context } from './names.js'
import { readWhere } from './where.js'

const INCLUDE_KEYS = ['as', 'association', 'model', 'attributes', 'where', 'required', 'include']

export function assertKnownKeys(object: Row, known: readonly string[], path: string): void {
  const stray = Object.keys(object).find((key) => !known.includes(key))
  if (stray !== undefined) throw unknownKey(path, stray, known)
}

export function readNames(
  { budget }: Context,
  list: unknown,
  path: string,
  verb: string,
  allowed: readonly string[],
): string[] {
  const names = mapList(list, budget, path, (item, at) => {
    const name = nameAt(item, at)
    if (allowed.includes(name)) return name
    throw notAllowed(at, verb, name, allowed)
  })
  return [...new Set(names)]
}

/** Reads an `include` list into the branch. Returns what it demands of the branch's rows. */
export function readIncludes(
  context: Context,
  parent: BranchDraft,
  list: unknown,
  path: string,
  depth = 1,
): Condition {
  const demands = mapList(list, context.budget, path, (item, at) => {
    context.budget.check('includeDepth', depth, at)
    const entry = objectAt(
      typeof item === 'string' ? { as: item } : item,
      at,
      'a name or an object',
    )
    assertKnownKeys(entry, INCLUDE_KEYS, at)
    return readInclude(context, parent, entry, at, depth)
  })
  return allOf(demands)
}

function readInclude(
  outer: Context,
  parent: BranchDraft,
  entry: Row,
  path: string,
  depth: number,
): Condition {
  const { attributes, where, include, required } = entry
  const link = linkFor(outer, entry, path)
  const branch = parent.include(link)
  const context = { ...outer, model: branch.model, lists: branch.lists }
  const isBinding = context.author === 'server'
  const at = (key: string): string => pathTo(path, key)

  branch.isLoaded = true
  if (!isAbsent(attributes)) readAttributes(context, branch, attributes, at('attributes'))
  const demand = allOf([
    isAbsent(where) ? ALWAYS : branch.narrow(readWhere(context, where, at('where')), { isBinding }),
    isAbsent(include) ? ALWAYS : readIncludes(context, branch, include, at('include'), depth + 1),
  ])
  const isFiltered = !isAbsent(where) || !isAlways(demand)
  const isRequired = isAbsent(required)
    ? isFiltered && (isBinding || !parent.isOptional(link))
    : toBoolean(required, at('required'))
  if (!isRequired) return ALWAYS
  const condition = exists(link, demand)
  parent.conditions.push(condition)
  return condition
}

/** The server's choice is read last, and is a default for a client that made none. */
function readAttributes(context: Context, branch: BranchDraft, list: unknown, path: string): void {
  const { model } = branch
  if (context.author === 'server') {
    const visible = Object.keys(model.getAttributes()).filter(visibleIn(model, scopeOf(model)))
    branch.attributes ??= readNames(context, list, path, 'select', visible)
  } else {
    const names = readNames(
      context,
      list,
      path,
      'select',
      (branch.lists?.attributes && branch.selectable()) ?? [],
    )
    branch.attributes = [...new Set([...(branch.attributes ?? []), ...names])]
  }
}

function linkFor({ author, lists, model }: Context, entry: Row, path: string): Link {
  const links =
    author === 'server'
      ? Object.keys(model.associations).map((name) => tableOf(model).link(name)!)
      : [...(lists?.includes.values() ?? [])].map(({ link }) => link)
  const alias = entry.as ?? entry.association
  const as = isAbsent(alias) ? undefined : nameAt(alias, pathTo(path, 'as'))
  const target = isAbsent(entry.model) ? undefined : nameAt(entry.model, pathTo(path, 'model'))
  const name = as ?? target
  if (name === undefined) throw malformed(path, 'a name, or an object with "as" or "model"')

  const namesOf = (some: Link[]): string[] => some.map(({ association }) => association.as)
  const named = links.filter(({ association }) => as === undefined || association.as === as)
  const found = named.filter((link) => target === undefined || link.model.name === target)
  if (found.length === 1) return found[0]!
  if (found.length > 1) {
    const choice = namesOf(found).join(', ')
    throw new FilterError('malformed', path, `is ambiguous. Set "as" to one of: ${choice}.`)
  }
  if (as === undefined || named.length === 0)
    throw notAllowed(path, 'include', name, namesOf(links))
  const problem = `is not the model of "${printable(as)}". Leave it out.`
  throw new FilterError('not_allowed', pathTo(path, 'model'), problem)
}
