import { syntaxOf } from '../../engines/filter-syntax.js'
import { storedName, type AnyModel } from '../../sequelize/models.js'
import { readsJoin, scopeOf, whereAroundQualifiers, type Scope } from '../../sequelize/scopes.js'
import { includesOf, type Hop, type Link, type ScopeInclude } from '../catalog/associations.js'
import type { Attribute } from '../catalog/attribute.js'
import { tableOf } from '../catalog/model-table.js'
import type { SqlWriter } from './sql-writer.js'

/** A model under the name that the SQL gives it. */
export interface Place {
  readonly model: AnyModel
  readonly alias: string
  /** What the SQL may call it instead, as it does the table of a write. */
  readonly realName?: string
}

type Conditions<Sql> = (place: Place) => Sql[]

/** Tests for a row that Sequelize would load for the association, and that meets the conditions. */
export function writeExists<Sql>(
  writer: SqlWriter<Sql>,
  parent: Place,
  link: Link,
  conditions: Conditions<Sql>,
  scope: Scope = scopeOf(link.model),
): Sql {
  const exists = (from: Place, hop: Hop, name: string, inner: Conditions<Sql>): Sql => {
    const place = placeAfter(from, hop, name)
    const where = writer.all([...writeJoin(writer, from, hop, place), ...inner(place)])
    const rows = writer.output.select(writer.text('1'), hop.model, place.alias, where)
    return writeAny(writer, hop.model, rows)
  }
  const target = (from: Place): Sql =>
    exists(from, link, link.association.as, (place) => [
      ...writeVisible(writer, place, scope),
      ...conditions(place),
    ])
  const { through } = link
  if (!through) return target(parent)
  // Sequelize's include does not apply a through model's own scope.
  const { where, paranoid } = scope.through ?? {}
  return exists(parent, through, through.model.name, (place) => [
    ...writeVisible(writer, place, { where, paranoid }),
    target(place),
  ])
}

export function writeAny<Sql>(writer: SqlWriter<Sql>, model: AnyModel, rows: Sql): Sql {
  return syntaxOf(model).comparesExists
    ? writer.sql`exists ${rows} = 1`
    : writer.sql`exists ${rows}`
}

/** An attribute of the row that a to-one association leads to, or of one further on. */
export function writeLinked<Sql>(
  writer: SqlWriter<Sql>,
  parent: Place,
  [link, ...links]: readonly Link[],
  attribute: Attribute,
): Sql {
  const { output } = writer
  if (!link) return output.column(parent.alias, attribute)
  const place = placeAfter(parent, link, link.association.as)
  const value = writeLinked(writer, place, links, attribute)
  const where = writer.all([
    ...writeJoin(writer, parent, link, place),
    ...writeVisible(writer, place, scopeOf(link.model)),
  ])
  // Nothing keeps a has-one from having two rows, for which the subquery would fail.
  const first = output.column(
    place.alias,
    attributeOf(place, link.model.primaryKeyAttribute ?? link.key),
  )
  return syntaxOf(link.model).fetches
    ? output.select(
        writer.sql`top 1 ${value}`,
        link.model,
        place.alias,
        where,
        writer.sql`order by ${first}`,
      )
    : output.select(value, link.model, place.alias, where, writer.sql`order by ${first} limit 1`)
}

/** Sequelize's name for the table is kept if it is free, as a scope's own SQL may use it. */
function placeAfter(parent: Place, { model }: Hop, name: string): Place {
  const alias = storedName(model.sequelize!, name)
  const isTaken = [parent.alias, parent.realName].some(
    (one) => one?.toLowerCase() === alias.toLowerCase(),
  )
  return { model, alias: isTaken ? `inner_${alias}` : alias }
}

function attributeOf({ model }: Place, name: string): Attribute {
  return tableOf(model).attribute(name)!
}

function writeJoin<Sql>(writer: SqlWriter<Sql>, parent: Place, hop: Hop, place: Place): Sql[] {
  const key = writer.output.column(place.alias, attributeOf(place, hop.key))
  const parentKey = writer.output.column(parent.alias, attributeOf(parent, hop.previousKey))
  return [writer.sql`${key} = ${parentKey}`, ...writeOrmWhere(writer, place, hop.scope)]
}

function writeVisible<Sql>(writer: SqlWriter<Sql>, place: Place, scope: Scope): Sql[] {
  const { deletedAt } = tableOf(place.model)
  const conditions = writeScope(writer, place, scope)
  if (!deletedAt || scope.paranoid === false) return conditions
  const column = writer.output.column(place.alias, deletedAt)
  const { defaultValue } = deletedAt.definition
  const alive =
    defaultValue === undefined || defaultValue === null
      ? [writer.sql`${column} is null`]
      : writeOrmWhere(writer, place, { [deletedAt.name]: defaultValue })
  return [...alive, ...conditions]
}

/** What a scope asks of a row: its `where`, and a match in each of its required includes. */
export function writeScope<Sql>(writer: SqlWriter<Sql>, place: Place, scope: Scope): Sql[] {
  const { name } = place.model
  const includes = includesOf(place.model, scope)
  const isJoinOnly = ({ scope: { on, or, right }, isRequired }: ScopeInclude): boolean =>
    Boolean(right || (isRequired && (on || or)))
  if (scope.group || scope.having || readsJoin(scope.where) || includes.some(isJoinOnly)) {
    throw new Error(
      `The scope of ${name} uses group, having, a $nested.column$ key, or an include with on, or ` +
        `or right, which only Sequelize's own query can apply. Use ${name}.unscoped() or a plainer ` +
        'scope.',
    )
  }
  return [...writeOrmWhere(writer, place, scope.where), ...writeRequired(writer, place, includes)]
}

export function writeRequired<Sql>(
  writer: SqlWriter<Sql>,
  place: Place,
  includes: readonly ScopeInclude[],
): Sql[] {
  return includes
    .filter(({ isRequired }) => isRequired)
    .map(({ link, scope }) => writeExists(writer, place, link, () => [], scope))
}

function writeOrmWhere<Sql>(
  writer: SqlWriter<Sql>,
  place: Place,
  where: object | undefined,
): Sql[] {
  const texts = where ? whereAroundQualifiers(place.model, where) : ['']
  const qualifiers = texts.slice(1).map(() => writer.output.qualifier(place.alias))
  return texts.join('') ? [writer.sql`(${writer.output.splice(texts, qualifiers)})`] : []
}
