import { isStock } from '../../sequelize/stock-functions.js'
import { parseTimestamp } from '../../util/timestamps.js'
import { stateOfClient, type PgClient, type PgTypes } from './client.js'

const TIMESTAMPTZ = 1184

/** The connection's own parsers, but for pg's date parser, which takes a third of a large read. */
export function typesFor(client: PgClient): PgTypes {
  return (stateOfClient(client).types ??= {
    getTypeParser(oid, format) {
      const parse = client.getTypeParser(oid, format)
      if (oid !== TIMESTAMPTZ || !isStock(parse, 'postgres timestamptz')) return parse
      return (text) => parseTimestamp(text) ?? parse(text)
    },
  })
}
