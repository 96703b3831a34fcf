import { DataTypes, type Sequelize } from 'sequelize'
import type { Row } from '../util/objects.js'
import { ignore } from '../util/promises.js'
import { internalsOf } from './internals.js'

// Sequelize keeps its `parse` functions in a private module. Importing that by its path would give
// a bundled app a second, empty copy, so each is reached through the method that applies it.

export type TypeParser = (value: unknown) => unknown

interface SqliteQuery {
  applyParsers(this: unknown, type: string, value: unknown): unknown
}

interface MysqlManagerClass {
  readonly _typecast: (this: unknown, field: { type: string }, next: () => void) => unknown
}

interface MssqlQuery {
  _run(connection: object, sql: string): Promise<Row[]>
}

const HAS_PARSER = new Error('Sequelize has a parser for this type.')

/** These methods read `this.sequelize` only to pass its options to a parser, which then never runs. */
const TRIPWIRE = {
  get sequelize(): never {
    throw HAS_PARSER
  },
}

function reachesParser(apply: () => unknown): boolean {
  try {
    apply()
    return false
  } catch {
    return true
  }
}

/** What Sequelize applies on SQLite to a column of this declared type. It sees the app's changes. */
export function sqliteParser(sequelize: Sequelize, type: string): TypeParser | undefined {
  const query = internalsOf(sequelize).dialect.Query.prototype as SqliteQuery
  if (!reachesParser(() => query.applyParsers.call(TRIPWIRE, type, ''))) return undefined
  const self = { sequelize }
  return (value) => query.applyParsers.call(self, type, value)
}

/** The function behind the `typeCast` that Sequelize gives mysql2. */
export function mysqlTypeCast(sequelize: Sequelize): MysqlManagerClass['_typecast'] {
  return (internalsOf(sequelize).connectionManager.constructor as unknown as MysqlManagerClass)
    ._typecast
}

/** Whether any of these column types has a parser. */
export function hasMysqlParser(sequelize: Sequelize, types: readonly string[]): boolean {
  const typeCast = mysqlTypeCast(sequelize)
  return reachesParser(() => types.forEach((type) => typeCast.call(TRIPWIRE, { type }, ignore)))
}

/** The `parse` of a dialect's data type, which apps replace in place. */
export function declaredParser(dialect: string, type: string): TypeParser | undefined {
  const types = DataTypes as unknown as Record<string, Record<string, { parse?: TypeParser }>>
  return types[dialect]?.[type]?.parse
}

/** pg's own parser for a type, which apps replace with `pg.types.setTypeParser`. */
export function pgParser(sequelize: Sequelize, id: number): TypeParser {
  const { lib } = internalsOf(sequelize).connectionManager as unknown as {
    lib: { types: { getTypeParser(id: number): TypeParser } }
  }
  return lib.types.getTypeParser(id)
}

/** Turns tedious's rows into parsed objects, by replaying them to one of Sequelize's queries. */
export function parseMssqlRows(sequelize: Sequelize, rows: readonly unknown[]): Promise<Row[]> {
  class Replay {
    constructor(
      _sql: string,
      readonly finish: () => void,
    ) {}

    on(_event: 'row', onRow: (row: unknown) => void): void {
      for (const row of rows) onRow(row)
    }
  }
  const connection = { lib: { Request: Replay }, execSql: (replay: Replay) => replay.finish() }
  const query = new (internalsOf(sequelize).dialect.Query)(connection, sequelize, {})
  Object.assign(query, { formatResults: (parsed: Row[]) => parsed, _logQuery: () => ignore })
  return (query as unknown as MssqlQuery)._run(connection, '')
}
