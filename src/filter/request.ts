import type { SelectQueryBuilder } from 'kysely'
import type { CountOptions, FindOptions, WhereAttributeHash } from 'sequelize'
import type { InstanceOf, ModelClass } from '../types/model-shape.js'
import type { FilterTree } from './tree.js'
import { applyTo, applyWhere } from './write/apply-to.js'
import { countOptions, findOptions } from './write/find-options.js'

type Attributes<Class extends ModelClass> = InstanceOf<Class>['_attributes']

/** A `where` that is always a plain object, so that more can be spread into it. */
type WithWhere<Options, A> = Omit<Options, 'where'> & { where: WhereAttributeHash<A> }

/** A request that the rules allow, for Sequelize or for Kysely. */
export interface FilterRequest<Class extends ModelClass> {
  /** Counts from 1. */
  readonly page: number
  readonly pageSize: number
  /** New options for `findAll` or `findAndCountAll`. */
  findOptions(): WithWhere<FindOptions<Attributes<Class>>, Attributes<Class>>
  /** New options for `count`, which then counts the matching rows of every page. */
  countOptions(): WithWhere<Omit<CountOptions<Attributes<Class>>, 'group'>, Attributes<Class>>
  /**
   * Adds the conditions, order and page to a `createKysely` select from the model. The selection
   * stays the query's own: without `enforce`, `selectAll()` gives what the default scope hides.
   */
  applyTo<DB, TB extends keyof DB, Row>(
    query: SelectQueryBuilder<DB, TB, Row>,
  ): SelectQueryBuilder<DB, TB, Row>
  /** Adds only the conditions, for a count or another aggregate. */
  applyWhere<DB, TB extends keyof DB, Row>(
    query: SelectQueryBuilder<DB, TB, Row>,
  ): SelectQueryBuilder<DB, TB, Row>
}

export function requestOf(tree: FilterTree): FilterRequest<ModelClass> {
  const request: FilterRequest<ModelClass> = {
    page: tree.page,
    pageSize: tree.pageSize,
    findOptions: () => findOptions(tree),
    countOptions: () => countOptions(tree),
    applyTo: (query) => applyTo(tree, query),
    applyWhere: (query) => applyWhere(tree, query),
  }
  return Object.freeze(request)
}
