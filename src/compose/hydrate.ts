import type { Model, ModelStatic } from 'sequelize'
import { originIn, storedForm, tableOf, type ModelTable, type Origin } from '../models/index.js'
import { sequelizeOf } from '../sequelize/models.js'
import { setIncluded } from '../sequelize/nested-instances.js'
import { isPlainObject, kindOf, type Row } from '../util/objects.js'
import { guardMoved } from './moved-instances.js'

/**
 * Turns rows into stored, unchanged instances, whose getters and `save()` work. What `include` has
 * loaded becomes nested instances. Any other column stays reachable with `instance.get(name)`.
 *
 * ```ts
 * const people = hydrate(Person, await db.selectFrom('person').selectAll().execute())
 * ```
 */
export function hydrate<M extends Model>(model: ModelStatic<M>, rows: readonly object[]): M[] {
  sequelizeOf(model, "hydrate()'s first argument")
  if (!Array.isArray(rows)) {
    throw new TypeError(`hydrate() needs a list of rows, but got ${kindOf(rows)}. Await the query.`)
  }
  return rows.map((row: unknown, index) => {
    if (!isPlainObject(row))
      throw new TypeError(`Row ${index} must be a plain object, not ${kindOf(row)}.`)
    return instanceOf(model, row)
  })
}

function instanceOf<M extends Model>(model: ModelStatic<M>, row: Row): M {
  const values = toAttributes(tableOf(model), storedForm(row))
  const instance = model.build(values as never, { isNewRecord: false, raw: true })
  for (const [name, value] of Object.entries(row)) {
    const origin = originIn(row, name)
    if (!origin) continue
    const nest = (one: Row): Model => nestedInstanceOf(origin, one)
    const nested = Array.isArray(value)
      ? value.map(nest)
      : value === null
        ? null
        : nest(value as Row)
    setIncluded(instance, name, origin.association, nested)
  }
  return instance
}

function nestedInstanceOf({ table, schema }: Origin, row: Row): Model {
  const instance = instanceOf(table.model, row)
  const own = table.name.schema
  if (schema !== own) guardMoved(instance, table.model, (found) => (own ?? found) === schema)
  return instance
}

/** The plain dialect gives column names, and on SQLite gives dates as text. */
function toAttributes(table: ModelTable, row: Row): Row {
  const values: Row = {}
  for (const [key, value] of Object.entries(row)) {
    const byField = table.attribute(key) ? undefined : table.attributeOfField(key)
    const attribute = byField && !(byField.name in row) ? byField : table.attribute(key)
    const isText = typeof value === 'string' && attribute?.type.is('timestamp')
    values[attribute?.name ?? key] = isText ? (attribute!.parser()?.(value) ?? value) : value
  }
  return values
}
