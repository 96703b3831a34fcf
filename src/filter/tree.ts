import type { Attribute, Link } from '../models/index.js'
import type { AnyModel } from '../sequelize/models.js'
import type { Value } from './values/convert.js'
import type { Pattern } from './values/patterns.js'

/** An attribute of a model, or of one that its associations lead to. */
export interface Field {
  readonly links: readonly Link[]
  readonly attribute: Attribute
}

export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>='

export type Predicate =
  | { readonly kind: 'null' }
  | { readonly kind: 'compare'; readonly operator: Comparison; readonly value: Value }
  | { readonly kind: 'in'; readonly values: readonly Value[] }
  | { readonly kind: 'match'; readonly pattern: Pattern; readonly ignoresCase: boolean }

export type Condition =
  | { readonly kind: 'and' | 'or'; readonly items: readonly Condition[] }
  | { readonly kind: 'not'; readonly item: Condition }
  | { readonly kind: 'exists'; readonly link: Link; readonly item: Condition }
  | (Predicate & { readonly attribute: Attribute })

export interface SortWay {
  readonly direction: 'ASC' | 'DESC'
  /** Undefined leaves the place of nulls to the database. */
  readonly nulls?: 'FIRST' | 'LAST' | undefined
}

export interface SortKey extends Field, SortWay {
  /** Sorts by whether the field is null. MySQL and SQL Server have no other way to place nulls. */
  readonly testsNull?: boolean
}

/** The rows of one model that a request asks for, and what to load with them. */
export interface Branch {
  readonly model: AnyModel
  readonly where: Condition
  /** Undefined leaves the choice to the model's scope. */
  readonly attributes: readonly string[] | undefined
  readonly includes: readonly (Branch & { readonly link: Link })[]
}

/** What every format is read into, and both outputs are written from. */
export interface FilterTree extends Branch {
  /** Ends with keys that leave no ties. */
  readonly order: readonly SortKey[]
  readonly group: readonly Attribute[]
  readonly page: number
  readonly pageSize: number
}

export const ALWAYS: Condition = { kind: 'and', items: [] }

/** A range with no ends, as a cleared input sends it. It is left out, also under `$or` and `$not`. */
export const CLEARED: Condition = { kind: 'and', items: [] }

const areCleared = (items: readonly Condition[]): boolean =>
  items.length > 0 && items.every((item) => item === CLEARED)

export function isAlways(condition: Condition): boolean {
  return condition.kind === 'and' && condition.items.length === 0
}

/** Conditions on one association are joined, so that a single row of it must meet them all. */
export function allOf(conditions: readonly Condition[]): Condition {
  if (areCleared(conditions)) return CLEARED
  const items: Condition[] = []
  for (const item of conditions.flatMap((one) => (one.kind === 'and' ? one.items : [one]))) {
    const index = item.kind === 'exists' ? items.findIndex(isOn(item.link)) : -1
    const earlier = items[index]
    if (item.kind === 'exists' && earlier?.kind === 'exists') {
      items[index] = exists(item.link, allOf([earlier.item, item.item]))
    } else {
      items.push(item)
    }
  }
  return items.length === 1 ? items[0]! : { kind: 'and', items }
}

function isOn({ association }: Link): (condition: Condition) => boolean {
  return (condition) => condition.kind === 'exists' && condition.link.association === association
}

export function anyOf(items: readonly Condition[]): Condition {
  return areCleared(items)
    ? CLEARED
    : { kind: 'or', items: items.filter((item) => item !== CLEARED) }
}

export function not(item: Condition): Condition {
  return item === CLEARED ? item : { kind: 'not', item }
}

export function exists(link: Link, item: Condition): Condition {
  return { kind: 'exists', link, item }
}

/** Moves a condition on a field's own model up to the model where the field starts. */
export function through({ links }: Field, condition: Condition): Condition {
  return links.reduceRight((item, link) => exists(link, item), condition)
}

/** The field in the models' own names, such as `team.name`. */
export function nameOfField({ links, attribute }: Field): string {
  return [...links.map(({ association }) => association.as), attribute.name].join('.')
}

/** The names of the fields that a condition tests. */
export function namesIn(condition: Condition): string[] {
  if ('attribute' in condition) return [condition.attribute.name]
  if ('items' in condition) return condition.items.flatMap(namesIn)
  const prefix = condition.kind === 'exists' ? `${condition.link.association.as}.` : ''
  return namesIn(condition.item).map((name) => prefix + name)
}
