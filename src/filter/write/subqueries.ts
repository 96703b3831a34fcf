import { syntaxOf } from '../../engines/filter-syntax.js'
import { includesOf, tableOf, type Hop, type Link, type ScopeInclude } from '../../models/index.js'
import { storedName, type AnyModel } from '../../sequelize/models.js'
import { scopeOf, whereText, type Scope } from '../../sequelize/scopes.js'
import { readsJoin } from '../scopes.js'
import type { Field } from '../tree.js'
import type { SqlWriter } from './output.js'
import { writeValue } from './predicates.js'

/** A model under the name that the SQL gives it. */
export interface Place {
  readonly model: AnyModel
  readonly alias: string
}

type Conditions<Sql> = (place: Place) => Sql[]

/** Tests for a row that the ORM would load for the association, and that meets the conditions. */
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
    const predicate = writer.sql`exists ${writer.output.select(writer.text('1'), hop.model, place.alias, where)}`
    return syntaxOf(hop.model).comparesExists ? writer.sql`${predicate} = 1` : predicate
  }
  const target = (from: Place): Sql =>
    exists(from, link, link.association.as, (place) => [
      ...writeVisible(writer, place, scope),
      ...conditions(place),
    ])
  const { through } = link
  if (!through) return target(parent)
  // The ORM's include does not apply a through model's own scope.
  const { where, paranoid } = scope.through ?? {}
  return exists(parent, through, through.model.name, (place) => [
    ...writeVisible(writer, place, { where, paranoid }),
    target(place),
  ])
}

/** A field as a value: a column, or a subquery through to-one associations. */
export function writeField<Sql>(writer: SqlWriter<Sql>, parent: Place, field: Field): Sql {
  const { output } = writer
  const [link, ...links] = field.links
  if (!link) return output.column(parent.alias, field.attribute)
  const place = placeAfter(parent, link, link.association.as)
  const value = writeField(writer, place, { ...field, links })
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

/** The ORM's name for the table is kept if it is free, as a scope's own SQL may use it. */
function placeAfter(parent: Place, { model }: Hop, name: string): Place {
  const alias = storedName(model.sequelize!, name)
  const isTaken = alias.toLowerCase() === parent.alias.toLowerCase()
  return { model, alias: isTaken ? `inner_${alias}` : alias }
}

function attributeOf({ model }: Place, name: string): Field['attribute'] {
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
  const alive = defaultValue
    ? writer.sql`${column} = ${writeValue(writer, deletedAt, defaultValue)}`
    : writer.sql`${column} is null`
  return [alive, ...conditions]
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
        `or right, which only the ORM's own query can apply. Use ${name}.unscoped() or a plainer ` +
        'scope for the filter.',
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
  const text = where && whereText(place.model, place.alias, where)
  return text ? [writer.text(text)] : []
}
