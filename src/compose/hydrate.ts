import type { Model, ModelStatic } from 'sequelize'
import { storedForm, tableOf, type ModelTable } from '../models/index.js'
import { sequelizeOf } from '../sequelize/models.js'
import { isPlainObject, kindOf, type Row } from '../util/objects.js'

/**
 * Turns rows into stored, unchanged instances, whose getters and `save()` work. A column that is
 * not an attribute stays reachable with `instance.get(name)`.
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
  const table = tableOf(model)
  return rows.map((row: unknown, index) => {
    if (!isPlainObject(row))
      throw new TypeError(`Row ${index} must be a plain object, not ${kindOf(row)}.`)
    return model.build(toAttributes(table, storedForm(row)) as never, {
      isNewRecord: false,
      raw: true,
    })
  })
}

/** The plain dialect gives column names, and on SQLite gives dates as text. */
function toAttributes(table: ModelTable, row: Row): Row {
  const values: Row = {}
  for (const [key, value] of Object.entries(row)) {
    const byField = table.attribute(key) ? undefined : table.attributeOfField(key)
    const attribute = byField && !(byField.name in row) ? byField : table.attribute(key)
    const isText = attribute?.typeKey === 'DATE' && typeof value === 'string'
    values[attribute?.name ?? key] = isText ? (attribute.parser()?.(value) ?? value) : value
  }
  return values
}
