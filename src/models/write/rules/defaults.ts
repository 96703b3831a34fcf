import { literal } from 'sequelize'
import { isEnforcing } from '../../../dialect/index.js'
import { defaultDiffersByRow, uuidVersionOf } from '../../../sequelize/models.js'
import type { Row } from '../../../util/objects.js'
import type { Attribute } from '../../catalog/attribute.js'
import { givenIn, type NewRow, type WriteContext, type WriteRule } from '../write.js'

/** Gives inserted rows their `defaultValue`s and timestamps. */
export const defaults: WriteRule = {
  insert(insert, context) {
    const {
      view: { table },
      names,
      rows,
      source,
    } = insert
    const given = names.map((name) => {
      const attribute = table.writtenAttribute(name)
      return attribute && table.mainOf(attribute)
    })
    // One value would go to every row of a select or a merge, so the server has to make such a default.
    const isByServer = ({ definition }: Attribute): boolean =>
      source !== 'values' && defaultDiffersByRow(definition)
    const defaulted = table.defaulted.filter(
      (one) => !isByServer(one) || (!given.includes(one) && serverDefault(one, context)),
    )
    const id = names[given.findIndex((one) => one?.definition.autoIncrement)]
    if (defaulted.length === 0 && id === undefined) return insert

    const filled = rows.map((row): NewRow => {
      const added: Row = {}
      for (const attribute of defaulted) {
        const { name } = attribute
        if (givenIn(row, name) !== undefined) continue
        // A default that a setter or a validator has seen is the one to insert.
        if (row.defaults && Object.hasOwn(row.defaults, name)) added[name] = row.defaults[name]
        else
          added[name] = isByServer(attribute)
            ? serverDefault(attribute, context)
            : table.defaultOf(attribute, context.now)
      }
      // As in Sequelize, a null id asks for a new one.
      const asksForId = id !== undefined && givenIn(row, id) === null
      const values = asksForId ? { ...row.values, [id]: undefined } : row.values
      return { values, defaults: added, setters: row.setters }
    })
    const missing = defaulted.filter((one) => !given.includes(one)).map(({ name }) => name)
    return { ...insert, names: [...names, ...missing], rows: filled }
  },
}

/** Undefined leaves the column to the table's own default, which a migration may have given it. */
function serverDefault(attribute: Attribute, { grammar, options }: WriteContext): unknown {
  const { name, definition, type } = attribute
  if (!definition.primaryKey && !isEnforcing(options)) return undefined
  const version = type.is('uuid', 'text') && uuidVersionOf(definition)
  const sql = version && grammar.newUuid(version)
  if (sql) return literal(sql)
  if (!(isEnforcing(options) ?? grammar.storesNullKeys)) return undefined
  throw new Error(
    `The database cannot make the default of ${definition.Model.name}.${name} for each row of a ` +
      `select or a merge. Give "${name}" a value, or read the rows and insert them with values(). ` +
      'If the table has a default of its own, use withOptions(db, { enforce: false }).',
  )
}
