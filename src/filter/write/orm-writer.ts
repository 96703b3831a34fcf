import { engineOf } from '../../engines/index.js'
import { SqlWriter } from '../../models/index.js'
import { generatorOf, quoteName, type AnyModel } from '../../sequelize/models.js'

/**
 * Writes SQL text for `literal()`. Values do not go through Sequelize's escaping, which a quote can
 * break out of under MySQL's NO_BACKSLASH_ESCAPES.
 */
export function ormWriter(root: AnyModel): SqlWriter<string> {
  const sequelize = root.sequelize!
  const quote = (name: string): string => quoteName(root, name)
  return new SqlWriter<string>({
    splice: (texts, parts) => String.raw({ raw: texts }, ...parts),
    column: (alias, { column }) => `${quote(alias)}.${quote(column)}`,
    value: (value) => engineOf(sequelize).literal(value),
    qualifier: quote,
    select(selection, model, alias, where, ending) {
      const table = `${generatorOf(sequelize).quoteTable(model.getTableName())} as ${quote(alias)}`
      return `(select ${selection} from ${table} where ${where}${ending ? ` ${ending}` : ''})`
    },
  })
}
