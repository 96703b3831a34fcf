import {
  literal,
  type CountOptions,
  type FindAttributeOptions,
  type FindOptions,
  type IncludeOptions,
} from 'sequelize'
import {
  includesOf,
  isSeparate,
  tableOf,
  writeRequired,
  type AliasedModel,
  type Link,
} from '../../models/index.js'
import { quoteName, storedName } from '../../sequelize/models.js'
import { scopeOf, selectionOf, type Scope } from '../../sequelize/scopes.js'
import type { Row } from '../../util/objects.js'
import { LOAD_ONLY, visibleIn, whereBeside } from '../scopes.js'
import type { Branch, FilterTree } from '../tree.js'
import { writeConditions } from './conditions.js'
import { findOrder } from './find-order.js'
import type { Follower } from './follower.js'
import { ormFollower } from './orm-writer.js'

export function countOptions(tree: FilterTree): CountOptions & { where: Row } {
  const { model } = tree
  const scope = scopeOf(model)
  const at = { model, alias: tableOf(model).finderAlias }
  const where = whereOf(ormFollower(model), at, { ...tree, includes: [] }, scope)
  if (!repeatsRows({ model, includes: [] }, scope)) return { where }
  if (model.primaryKeyAttributes.length !== 1) {
    throw new TypeError(
      `The scope of ${model.name} joins several rows to each, and Sequelize can count them apart only by a ` +
        'primary key of one column. Count with applyWhere() in Kysely.',
    )
  }
  // Sequelize names the table of the counted key only if the options themselves have an `include`.
  return { where, distinct: true, include: [] }
}

/**
 * Conditions on associations are `exists` subqueries, and includes only load. With a limit,
 * Sequelize's required includes give short pages or broken SQL once they nest.
 */
export function findOptions(tree: FilterTree): FindOptions & { where: Row } {
  const { model, group, page, pageSize } = tree
  const follower = ormFollower(model)
  const scope = scopeOf(model)
  const at = { model, alias: tableOf(model).finderAlias }
  const include = includeOptions(follower, tree, scope, '')
  const hasJoins = include.length > 0 || Boolean(scope.include?.length)
  const { order, columns } = findOrder(follower, at, tree, scope, hasJoins)
  const extras = hasJoins ? [...columns, ...joinKeys(follower, at, tree, scope)] : []
  const attributes = attributesOf(tree, scope, extras)
  return {
    where: whereOf(follower, at, tree, scope),
    order,
    limit: pageSize,
    offset: (page - 1) * pageSize,
    ...(attributes && { attributes }),
    ...(hasJoins && { include }),
    // For `findAndCountAll`, which would count the joined rows.
    ...(hasJoins && repeatsRows(tree, scope) && { distinct: true }),
    ...(group.length > 0 && { group: group.map(({ definition }) => definition.field) }),
  }
}

/** Whether a join of the request's or of the scope's can give a row several times. */
function repeatsRows(
  { model, includes }: Pick<Branch, 'model' | 'includes'>,
  scope: Scope,
): boolean {
  const isToMany = ({ association }: Link): boolean => association.associationType !== 'BelongsTo'
  return (
    includes.some(
      (branch) => isToMany(branch.link) || repeatsRows(branch, scopeOf(branch.model)),
    ) ||
    includesOf(model, scope).some(
      ({ link, scope: own }) =>
        isToMany(link) || repeatsRows({ model: link.model, includes: [] }, own),
    )
  )
}

function whereOf(follower: Follower<string>, at: AliasedModel, branch: Branch, scope: Scope): Row {
  // Loading an association that the scope requires makes its join optional.
  const replaced = includesOf(branch.model, scope).filter(({ link }) =>
    branch.includes.some((include) => include.link.association === link.association),
  )
  const conditions = [
    ...writeRequired(follower.writer, at, replaced),
    ...writeConditions(follower, at, branch.where),
  ]
  return whereBeside(scope, conditions.length > 0 ? follower.writer.all(conditions) : undefined)
}

function includeOptions(
  follower: Follower<string>,
  parent: Branch,
  outer: Scope,
  prefix: string,
): IncludeOptions[] {
  const scoped = includesOf(parent.model, outer)
  return parent.includes.map((branch) => {
    const { model, link, attributes } = branch
    const { association } = link
    const twin = scoped.find((one) => one.link.association === association)
    const scope = twin?.scope ?? scopeOf(model)
    const name = isSeparate(scope) ? model.name : prefix + association.as
    const at = { model, alias: storedName(model.sequelize!, name), reachedAs: association.as }
    const include = includeOptions(follower, branch, scope, isSeparate(scope) ? '' : `${name}->`)
    return {
      // Sequelize merges two includes only if they are named alike, and joins twice otherwise.
      ...(twin ? { model: twin.written.model, as: twin.written.as } : { association }),
      ...LOAD_ONLY,
      where: whereOf(follower, at, branch, scope),
      ...(attributes && { attributes: [...attributes] }),
      ...(include.length > 0 && { include }),
      ...(link.through && { through: { ...twin?.written.through, attributes: [] } }),
    }
  })
}

/** The keys that Sequelize's paging subquery needs, but does not reliably select by itself. */
function joinKeys(
  follower: Follower<string>,
  at: AliasedModel,
  tree: FilterTree,
  scope: Scope,
): unknown[] {
  const { model, attributes } = tree
  const table = tableOf(model)
  const isVisible = visibleIn(model, scope)
  const isMissing = (name: string): boolean => !(attributes?.includes(name) ?? isVisible(name))
  const links = [...tree.includes, ...includesOf(model, scope)].map(({ link }) => link)
  const sourceKeys = new Set(links.flatMap(({ through }) => through?.previousKey ?? []))
  const joinedByKey = links.filter(({ through }) => !through).map(({ previousKey }) => previousKey)
  const [, ...laterKeys] = model.primaryKeyAttributes
  const unselected = [...sourceKeys].filter(
    (name) => isMissing(name) && ![...model.primaryKeyAttributes, ...joinedByKey].includes(name),
  )
  return [
    ...laterKeys.filter((name) => isMissing(name) && isVisible(name)),
    ...unselected.map((name) => {
      const column = follower.writer.output.column(at.alias, table.attribute(name)!)
      return literal(`${column} as ${quoteName(model, storedName(model.sequelize!, name))}`)
    }),
  ]
}

function attributesOf(
  { model, attributes }: Branch,
  scope: Scope,
  extras: readonly unknown[],
): FindAttributeOptions | undefined {
  if (!attributes && extras.length === 0) return undefined
  const list = [...(attributes ?? selectionOf(model, scope)), ...extras] as string[]
  // Sequelize unites a list with a scope's list, but lets an object replace it.
  if (!Array.isArray(scope.attributes)) return list
  return { exclude: Object.keys(model.getAttributes()), include: list }
}
