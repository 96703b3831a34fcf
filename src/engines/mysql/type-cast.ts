import type { EventEmitter } from 'node:events'
import type { Sequelize } from 'sequelize'
import { fixedOffsetMinutes } from '../../sequelize/dates.js'
import { timezoneOf } from '../../sequelize/settings.js'
import { isStockParser } from '../../sequelize/stock-parsers.js'
import { declaredParser, hasMysqlParser, mysqlTypeCast } from '../../sequelize/type-parsers.js'
import { ignore } from '../../util/promises.js'
import { isSameDate } from '../../util/timestamps.js'

export interface Mysql2Config {
  typeCast: unknown
  readonly dateStrings: unknown
  readonly timezone: unknown
}

export interface Mysql2Command extends EventEmitter {
  readonly options?: { typeCast: unknown; dateStrings: unknown; timezone: unknown }
}

interface Field {
  readonly columnType: number
}

// The protocol's column types, by the names that Sequelize files its parsers under.
// prettier-ignore
const TYPE_NAMES: Readonly<Record<number, string>> = {
  1: 'TINY', 2: 'SHORT', 3: 'LONG', 4: 'FLOAT', 5: 'DOUBLE', 6: 'NULL', 7: 'TIMESTAMP',
  8: 'LONGLONG', 9: 'INT24', 10: 'DATE', 11: 'TIME', 12: 'DATETIME', 13: 'YEAR', 15: 'VARCHAR',
  16: 'BIT', 245: 'JSON', 246: 'NEWDECIMAL', 247: 'ENUM', 248: 'SET', 249: 'TINY_BLOB',
  250: 'MEDIUM_BLOB', 251: 'LONG_BLOB', 252: 'BLOB', 253: 'VAR_STRING', 254: 'STRING',
}

type TypeCast = (field: { type: string; string(): string }, next: () => void) => unknown

const DAY = '2021-01-31'
const LAST_SECOND = `${DAY} 23:58:59`
const DATES_AS_TEXT = ['DATE']

export type TypeCastShortcut = (config: Mysql2Config, command: Mysql2Command) => void

/**
 * Sequelize's `typeCast` callback runs for every cell and halves the speed of a large read. When
 * no column of a result has a parser that differs from mysql2's own decoding, it is left out.
 */
export function typeCastShortcut(sequelize: Sequelize): TypeCastShortcut {
  const timezone = timezoneOf(sequelize)
  const hasFixedOffset = fixedOffsetMinutes(timezone) !== undefined

  // `dialectOptions`, `replication` and `beforeConnect` can each set these for one connection.
  const hasOrmDecoding = ({ typeCast, dateStrings }: Mysql2Config): boolean =>
    !dateStrings &&
    (typeCast as TypeCast | undefined)?.name === 'bound _typecast' &&
    isStockParser(mysqlTypeCast(sequelize), 'mysql typeCast')

  const sampleDate = new Date(`${DAY}T23:58:59${timezone}`)

  const decodesAlike = (config: Mysql2Config, columnType: number): boolean => {
    const type = TYPE_NAMES[columnType]
    if (type !== 'DATETIME' && type !== 'DATE') return !!type && !hasMysqlParser(sequelize, type)
    // An app may replace the stock parser, or file a type of its own under the same name.
    const read = (text: string): unknown =>
      (config.typeCast as TypeCast)({ type, string: () => text }, ignore)
    if (type === 'DATE') {
      return isStockParser(declaredParser('mysql', 'DATEONLY'), 'mysql DATE') && read(DAY) === DAY
    }
    if (!hasFixedOffset || config.timezone !== timezone) return false
    if (!isStockParser(declaredParser('mysql', 'DATE'), 'mysql DATETIME')) return false
    return isSameDate(read(LAST_SECOND), sampleDate)
  }

  const canSkip = (config: Mysql2Config, fields: readonly Field[]): boolean => {
    try {
      const columnTypes = fields.map(({ columnType }) => columnType)
      return (
        hasOrmDecoding(config) &&
        columnTypes.every(
          (type, at) => columnTypes.indexOf(type) < at || decodesAlike(config, type),
        )
      )
    } catch {
      // An app's parser may want more of a field than the sample has.
      return false
    }
  }

  return (config, command) => {
    let undo: (() => void) | undefined
    command.on('fields', (fields?: readonly Field[]) => {
      // A procedure gives several results.
      undo?.()
      const { options } = command
      if (!options || !fields || !canSkip(config, fields)) return
      // mysql2 builds its row parser right after this event, and prefers the connection's callback.
      const { typeCast } = config
      const { dateStrings } = options
      config.typeCast = options.typeCast = true
      options.dateStrings = DATES_AS_TEXT
      // The same zone, in the spelling that mysql2 reads fastest.
      if (options.timezone === '+00:00') options.timezone = 'Z'
      process.nextTick(() => (config.typeCast = typeCast))
      undo = () => {
        config.typeCast = options.typeCast = typeCast
        options.dateStrings = dateStrings
      }
    })
  }
}
