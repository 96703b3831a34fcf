import { isModel, sequelizeOf, type AnyModel } from '../sequelize/models.js'
import type { ModelClass } from '../types/model-shape.js'
import { policyOf, type Policy } from './policy.js'
import { Draft } from './read/draft.js'
import { checkPresets, finish } from './read/finish.js'
import { readJson } from './read/json.js'
import { readQueryString } from './read/query-string.js'
import { readTable } from './read/table.js'
import { requestOf, type FilterRequest } from './request.js'
import type { FilterRules, RootRules } from './rules.js'

/** Reads requests for one model. Each parser throws a `FilterError` for a request it refuses. */
export interface Filter<Class extends ModelClass> {
  /** Reads `role=admin&age[gte]=30&sort=-age`: text, a URL, `URLSearchParams`, or a parsed object. */
  readonly parseQueryString: (input: unknown) => FilterRequest<Class>
  /** Reads `{ attributes, where, include, order, group }`: an object, JSON text or a URL's query. */
  readonly parseJson: (input: unknown) => FilterRequest<Class>
  /** Reads a data table's `{ filtered, sorted }`, in the same forms. */
  readonly parseTable: (input: unknown) => FilterRequest<Class>
}

/**
 * Says what a list endpoint's clients may ask for. Nothing is allowed unless it is listed.
 *
 * ```ts
 * const customers = defineFilter(Customer, { filterBy: ['active'], orderBy: ['id'] })
 * await Customer.findAll(customers.parseQueryString('active=1&id=DESC').findOptions())
 * ```
 */
export function defineFilter<Class extends ModelClass>(
  model: Class,
  rules: FilterRules<Class>,
): Filter<Class>
export function defineFilter(model: ModelClass, rules: RootRules<unknown>): Filter<ModelClass> {
  let checked: Policy | undefined
  const policy = (): Policy => {
    if (checked) return checked
    sequelizeOf(model, 'The first argument of defineFilter()')
    const read = policyOf(model as AnyModel, rules)
    checkPresets(read)
    return (checked = read)
  }
  // At the top of a module, the model may be initialised only later.
  if (!isModel(model) || model.sequelize) policy()

  const parser = (read: (draft: Draft, input: unknown) => void) => (input: unknown) => {
    const draft = new Draft(policy())
    read(draft, input)
    return requestOf(finish(draft))
  }
  return Object.freeze({
    parseQueryString: parser(readQueryString),
    parseJson: parser(readJson),
    parseTable: parser(readTable),
  })
}
