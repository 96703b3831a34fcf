// What scopes and associations ask of a row, for Kysely's nodes and for Sequelize's text alike.

import { syntaxOf } from '../../engines/filter-syntax.js'
import { storedName, type AnyModel } from '../../sequelize/models.js'
import { isScoped, scopeOf, type Scope } from '../../sequelize/scopes.js'
import { includesOf, type Hop, type Link, type ScopeInclude } from '../catalog/associations.js'
import { tableOf } from '../catalog/model-table.js'
import { cannotFollow, writeWhere, type NamedRow, type NamedRows } from './scope-sql.js'
import type { AliasedModel, SqlWriter } from './sql-writer.js'

/** The rows of one association in a query. One that a condition cannot see is left out. */
export interface LinkedRows<Sql> {
  readonly parent: NamedRow<Sql>
  readonly parentAs?: string | undefined
  readonly junction?: string | undefined
  readonly target?: string | undefined
}

type Conditions<Sql> = (at: AliasedModel) => Sql[]

/** Find options that decide which rows a scope gives, and that only Sequelize's own query can apply. */
const ORM_ONLY = ['group', 'having', 'replacements', 'bind', 'searchPath', 'groupedLimit']

/** What a scope asks of a row: its `where`, and a match in each of its required includes. */
export function writeScope<Sql>(
  writer: SqlWriter<Sql>,
  at: AliasedModel,
  scope: Scope,
  around: NamedRows<Sql> = [],
): Sql[] {
  const { model, alias, reachedAs } = at
  const includes = includesOf(model, scope)
  const isJoinOnly = ({ scope: { on, or, right }, isRequired }: ScopeInclude): boolean =>
    Boolean(right || (isRequired && (on || or)))
  const obstacle =
    ORM_ONLY.find((option) => Reflect.get(scope, option)) ??
    (includes.some(isJoinOnly) && 'an include with on, or or right')
  if (obstacle)
    throw cannotFollow(model, `uses ${obstacle}, which only Sequelize's own query can apply`)
  const named: NamedRows<Sql> = [...around, [reachedAs, alias], [model.name, alias]]
  return [...writeWhere(writer, at, scope.where, named), ...writeRequired(writer, at, includes)]
}

export function writeRequired<Sql>(
  writer: SqlWriter<Sql>,
  at: AliasedModel,
  includes: readonly ScopeInclude[],
): Sql[] {
  return includes
    .filter(({ isRequired }) => isRequired)
    .map(({ link, scope }) => writeExists(writer, at, link, () => [], scope))
}

/** The `scope` of an association, or that of its `through`, for the table that `hop` leads to. */
export function writeLinkScope<Sql>(
  writer: SqlWriter<Sql>,
  link: Link,
  hop: Hop,
  rows: LinkedRows<Sql>,
): Sql[] {
  const alias = (hop === link ? rows.target : rows.junction)!
  return writeWhere(writer, { model: hop.model, alias }, hop.scope, namesOfLink(link, rows))
}

/** Whether the parent's name means the parent in this model's scope. In a default scope, the model's own name means its own row. */
export function mayNameParent({ association, model: target }: Link, model: AnyModel): boolean {
  return association.source.name !== model.name || (model === target && isScoped(model))
}

/** The names in Sequelize's join, and then those in an association's getter. */
function namesOfLink<Sql>(
  { association, through, model }: Link,
  rows: LinkedRows<Sql>,
): NamedRows<Sql> {
  const { parent, parentAs, junction, target } = rows
  return [
    [association.as, target],
    [`${association.as}->${through?.model.name}`, junction],
    [parentAs, parent],
    [association.source.name, parent],
    [through?.model.name, junction],
    [model.name, target],
  ]
}

/** `previous` is the key of the row before. The operands are in Sequelize's order, because SQLite compares by the collation of the left one. */
export function writeKeys<Sql>(
  writer: SqlWriter<Sql>,
  link: Link,
  hop: Hop,
  previous: Sql,
  alias: string,
): Sql {
  const own = writer.output.column(alias, tableOf(hop.model).attribute(hop.key)!)
  return hop === link && link.through
    ? writer.output.equal(own, previous)
    : writer.output.equal(previous, own)
}

/**
 * Tests for a row that Sequelize would load for the association, and that meets the conditions.
 * `included` is the scope of an include that leads there, which takes the place of the target's own.
 */
export function writeExists<Sql>(
  writer: SqlWriter<Sql>,
  parent: AliasedModel,
  link: Link,
  conditions: Conditions<Sql>,
  included?: Scope,
): Sql {
  const { through } = link
  const junction = through && modelAfter([parent], through, through.model.name)
  const target = modelAfter([parent, junction], link, link.association.as)
  const rows = { parent: parent.alias, parentAs: parent.reachedAs, junction: junction?.alias }
  const exists = ({ model, alias }: AliasedModel, where: Sql[]): Sql =>
    writeAny(writer, model, writer.output.select(writer.text('1'), model, alias, writer.all(where)))
  const scope = included ?? scopeOf(link.model)
  const withTarget = { ...rows, target: target.alias }
  const hasTarget = exists(target, [
    ...writeHop(writer, junction ?? parent, link, link, withTarget),
    ...writeVisible(
      writer,
      target,
      scope,
      included || mayNameParent(link, link.model) ? namesOfLink(link, withTarget) : [],
    ),
    ...conditions(target),
  ])
  if (!junction) return hasTarget
  // Sequelize's include does not apply a through model's own scope.
  const { where, paranoid } = scope.through ?? {}
  return exists(junction, [
    ...writeHop(writer, parent, link, through, rows),
    ...writeVisible(writer, junction, { where, paranoid }),
    hasTarget,
  ])
}

export function writeAny<Sql>(writer: SqlWriter<Sql>, model: AnyModel, rows: Sql): Sql {
  return syntaxOf(model).comparesExists
    ? writer.sql`exists ${rows} = 1`
    : writer.sql`exists ${rows}`
}

/** The target of a to-one association, with the conditions for the row that Sequelize would load. */
export function writeTarget<Sql>(
  writer: SqlWriter<Sql>,
  parent: AliasedModel,
  link: Link,
): [target: AliasedModel, where: Sql] {
  const target = modelAfter([parent], link, link.association.as)
  const rows = { parent: parent.alias, parentAs: parent.reachedAs, target: target.alias }
  const where = [
    ...writeHop(writer, parent, link, link, rows),
    ...writeVisible(
      writer,
      target,
      scopeOf(link.model),
      mayNameParent(link, link.model) ? namesOfLink(link, rows) : [],
    ),
  ]
  return [target, writer.all(where)]
}

/** Sequelize's name for the table is kept if it is free, as a scope's own SQL may use it. */
export function modelAfter(
  before: readonly (AliasedModel | undefined)[],
  { model }: Hop,
  reachedAs: string,
): AliasedModel {
  const taken = before.flatMap((one) => [one?.alias.toLowerCase(), one?.realName?.toLowerCase()])
  let alias = storedName(model.sequelize!, reachedAs)
  while (taken.includes(alias.toLowerCase())) alias = `inner_${alias}`
  return { model, alias, reachedAs }
}

function writeHop<Sql>(
  writer: SqlWriter<Sql>,
  previous: AliasedModel,
  link: Link,
  hop: Hop,
  rows: LinkedRows<Sql>,
): Sql[] {
  const key = writer.output.column(
    previous.alias,
    tableOf(previous.model).attribute(hop.previousKey)!,
  )
  const alias = (hop === link ? rows.target : rows.junction)!
  return [writeKeys(writer, link, hop, key, alias), ...writeLinkScope(writer, link, hop, rows)]
}

function writeVisible<Sql>(
  writer: SqlWriter<Sql>,
  at: AliasedModel,
  scope: Scope,
  around?: NamedRows<Sql>,
): Sql[] {
  const { deletedAt } = tableOf(at.model)
  const conditions = writeScope(writer, at, scope, around)
  if (!deletedAt || scope.paranoid === false) return conditions
  const { defaultValue = null } = deletedAt.definition
  const alive =
    defaultValue === null
      ? [writer.sql`${writer.output.column(at.alias, deletedAt)} is null`]
      : writeWhere(writer, at, { [deletedAt.name]: defaultValue }, [])
  return [...alive, ...conditions]
}
