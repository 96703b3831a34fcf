import { tableOf, type Attribute, type Link } from '../models/index.js'
import type { AnyModel } from '../sequelize/models.js'
import { isPlainObject, kindOf, quoteAll } from '../util/objects.js'
import type { IncludeRules } from './rules.js'
import type { Field } from './tree.js'
import { isMatchable, isSortable } from './values/kinds.js'

export type Use = 'filter' | 'order'

/** The lists of one model's rules, checked against the model. They take in its includes' lists. */
export interface AllowLists {
  readonly model: AnyModel
  /** By public name. */
  readonly filter: ReadonlyMap<string, Field>
  readonly order: ReadonlyMap<string, Field>
  readonly search: readonly Field[]
  readonly attributes: readonly string[] | undefined
  readonly includes: ReadonlyMap<string, AllowedInclude>
}

export interface AllowedInclude extends AllowLists {
  readonly link: Link
  readonly isOptional: boolean
}

export const LIST_RULES = ['filterBy', 'searchBy', 'orderBy', 'attributes', 'include']

type Rules = IncludeRules<unknown>

export function ruleError(rule: string, problem: string): TypeError {
  return new TypeError(`defineFilter(): ${rule} ${problem}`.trim())
}

/** A misspelt rule would otherwise be a restriction that silently does not apply. */
export function assertKeys(rules: unknown, rule: string, known?: readonly string[]): void {
  if (!isPlainObject(rules)) throw ruleError(rule, `must be an object, not ${kindOf(rules)}.`)
  const stray = known && Object.keys(rules).find((key) => !known.includes(key))
  if (stray) throw ruleError(rule, `has no option "${stray}". It takes ${known.join(', ')}.`)
}

export function allowListsOf(
  model: AnyModel,
  rules: Rules,
  rule: string,
  outer: readonly Rules[] = [],
): AllowLists {
  if (outer.includes(rules)) throw ruleError(rule, 'contains itself. Write out each level.')
  assertKeys(rules.include ?? {}, `${rule}.include`)
  const includes = new Map(
    Object.entries(rules.include ?? {}).map(([name, inner]) => [
      name,
      allowedInclude(model, name, inner!, `${rule}.include.${name}`, [...outer, rules]),
    ]),
  )
  const lists = {
    filter: publicFields(model, rules.filterBy, `${rule}.filterBy`, includes, 'filter'),
    order: publicFields(model, rules.orderBy, `${rule}.orderBy`, includes, 'order'),
  }
  for (const field of lists.order.values()) assertSortable(field, `${rule}.orderBy`)

  const search = listAt(rules.searchBy, `${rule}.searchBy`).map((name): Field => {
    const attribute = storedAttribute(model, name, `${rule}.searchBy`)
    if (isMatchable(attribute)) return { links: [], attribute }
    throw ruleError(`${rule}.searchBy`, `cannot search "${attribute.name}": it is not text.`)
  })
  for (const { link, search: inner } of includes.values()) {
    search.push(...inner.map((field) => behind(link, field)))
  }

  const attributes = rules.attributes && [...listAt(rules.attributes, `${rule}.attributes`)]
  for (const name of attributes ?? []) assertAttribute(model, name, `${rule}.attributes`)
  return { model, ...lists, search, attributes, includes }
}

function allowedInclude(
  model: AnyModel,
  name: string,
  rules: Rules,
  rule: string,
  outer: readonly Rules[],
): AllowedInclude {
  const link = tableOf(model).link(name)
  if (!link) {
    const known = quoteAll(Object.keys(model.associations)) || 'none'
    throw ruleError(
      rule,
      `is not an association of ${model.name}, which has ${known}. ` +
        'Set up the associations before the filter.',
    )
  }
  assertKeys(rules, rule, [...LIST_RULES, 'required'])
  const lists = allowListsOf(link.model, rules, rule, outer)
  return { ...lists, link, isOptional: rules.required === false }
}

/** An included attribute goes by `include.attribute`, and by its alias alone if it has one. */
function publicFields(
  model: AnyModel,
  list: Rules['filterBy'],
  rule: string,
  includes: AllowLists['includes'],
  use: Use,
): Map<string, Field> {
  const fields = new Map<string, Field>()
  const add = (name: string, field: Field): void => {
    if (fields.has(name)) throw ruleError(rule, `has the name "${name}" twice. Change one of them.`)
    fields.set(name, field)
  }
  for (const entry of new Set(listAt(list, rule))) {
    const pairs = isPlainObject(entry) ? Object.entries(entry) : [[entry, entry] as const]
    for (const [name, own] of pairs) {
      add(name, { links: [], attribute: storedAttribute(model, own, rule) })
    }
  }
  for (const [as, include] of includes) {
    for (const [name, field] of include[use]) {
      add(`${as}.${name}`, behind(include.link, field))
      const isAlias = name !== field.attribute.name && !name.includes('.')
      if (isAlias) add(name, behind(include.link, field))
    }
  }
  return fields
}

function behind(link: Link, { links, attribute }: Field): Field {
  return { links: [link, ...links], attribute }
}

export function listAt<T>(list: readonly T[] | undefined, rule: string): readonly T[] {
  const isList: boolean = Array.isArray(list)
  if (list === undefined || isList) return list ?? []
  throw ruleError(rule, `must be an array, not ${kindOf(list)}.`)
}

function assertAttribute(model: AnyModel, name: string, rule: string): void {
  const names = Object.keys(model.getAttributes())
  if (names.includes(name)) return
  throw ruleError(rule, `names "${name}", but ${model.name} has only ${quoteAll(names)}.`)
}

export function storedAttribute(model: AnyModel, name: string, rule: string): Attribute {
  assertAttribute(model, name, rule)
  const attribute = tableOf(model).attribute(name)
  if (attribute) return attribute
  throw ruleError(rule, `names "${name}", a VIRTUAL attribute. List the ones it is made from.`)
}

export function assertSortable({ links, attribute }: Field, rule: string): void {
  const many = links.find(({ association }) => association.isMultiAssociation)?.association.as
  const reason = many ? `a row has many "${many}"` : 'its type has no order'
  if (many || !isSortable(attribute)) {
    throw ruleError(rule, `cannot use "${attribute.name}": ${reason}.`)
  }
}

/** Any field that the models have, listed or not, for names that the server wrote. */
export function findField(model: AnyModel, name: string): Field | undefined {
  const attribute = tableOf(model).attribute(name)
  if (attribute) return { links: [], attribute }
  const [as = '', ...rest] = name.split('.')
  const link = tableOf(model).link(as)
  const field = link && findField(link.model, rest.join('.'))
  return field && behind(link, field)
}
