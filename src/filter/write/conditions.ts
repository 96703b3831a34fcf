import { writeExists, writeLinked, type Place, type SqlWriter } from '../../models/index.js'
import { isAlways, type Condition, type SortKey } from '../tree.js'
import { writePredicate } from './predicates.js'

/** The parts that a row must all meet. There are none if every row does. */
export function writeConditions<Sql>(
  writer: SqlWriter<Sql>,
  place: Place,
  condition: Condition,
): Sql[] {
  const items = condition.kind === 'and' ? condition.items : [condition]
  return items.filter((item) => !isAlways(item)).map((item) => write(writer, place, item))
}

function write<Sql>(writer: SqlWriter<Sql>, place: Place, condition: Condition): Sql {
  switch (condition.kind) {
    case 'and':
      return writer.all(writeConditions(writer, place, condition))
    case 'or':
      return writer.any(condition.items.map((item) => write(writer, place, item)))
    case 'not':
      return writer.sql`not (${write(writer, place, condition.item)})`
    case 'exists':
      return writeExists(writer, place, condition.link, (inner) =>
        writeConditions(writer, inner, condition.item),
      )
    default:
      return writePredicate(writer, place.alias, condition.attribute, condition)
  }
}

export function writeSortKey<Sql>(writer: SqlWriter<Sql>, place: Place, key: SortKey): Sql {
  const value = writeLinked(writer, place, key.links, key.attribute)
  return key.testsNull ? writer.sql`case when ${value} is null then 1 else 0 end` : value
}
