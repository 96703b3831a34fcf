import { syntaxOf } from '../../engines/filter-syntax.js'
import { engineOf } from '../../engines/index.js'
import { SqlWriter, writeExists, writeTarget } from '../../models/index.js'
import { generatorOf, quoteName, type AnyModel } from '../../sequelize/models.js'
import { writeFirstKey, type Follower } from './follower.js'

/**
 * Writes SQL text for `literal()`. Values do not go through Sequelize's escaping, which a quote can
 * break out of under MySQL's NO_BACKSLASH_ESCAPES.
 */
function ormWriter(root: AnyModel): SqlWriter<string> {
  const sequelize = root.sequelize!
  const quote = (name: string): string => quoteName(root, name)
  return new SqlWriter<string>({
    splice: (texts, parts) => String.raw({ raw: texts }, ...parts),
    column: (alias, { column }) => `${quote(alias)}.${quote(column)}`,
    value: (value) => engineOf(sequelize).literal(value),
    equal: (left, right) => `${left} = ${right}`,
    qualifier: quote,
    select(selection, model, alias, where) {
      const table = `${generatorOf(sequelize).quoteTable(model.getTableName())} as ${quote(alias)}`
      return `(select ${selection} from ${table} where ${where})`
    },
  })
}

export function ormFollower(root: AnyModel): Follower<string> {
  const writer = ormWriter(root)
  return {
    writer,
    exists: (parent, link, conditions) => writeExists(writer, parent, link, conditions),
    value(parent, link, value) {
      const [target, where] = writeTarget(writer, parent, link)
      const [top, limit] = syntaxOf(root).fetches ? ['top 1 ', ''] : ['', ' limit 1']
      const order = `order by ${writeFirstKey(writer, target, link)}${limit}`
      return writer.output.select(
        top + value(target),
        link.model,
        target.alias,
        `${where} ${order}`,
      )
    },
  }
}
