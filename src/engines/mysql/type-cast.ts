import type { EventEmitter } from 'node:events'
import type { Sequelize } from 'sequelize'
import { fixedOffsetMinutes } from '../../sequelize/dates.js'
import { timezoneOf } from '../../sequelize/settings.js'
import { isStock } from '../../sequelize/stock-functions.js'
import { declaredParser, hasMysqlParser, mysqlTypeCast } from '../../sequelize/type-parsers.js'
import { ignore } from '../../util/promises.js'
import { isSameDate } from '../../util/timestamps.js'

export interface Mysql2Config {
  typeCast: unknown
  readonly dateStrings: unknown
  readonly timezone: unknown
}

export interface Mysql2Command extends EventEmitter {
  onResult: ((error?: Error) => void) | undefined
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
const UNKNOWN = 'unknown'

type TypeCast = (field: { type: string; string(): string }, next: () => void) => unknown

const DAY = '2021-01-31'
const SAMPLE_DAY = { type: 'DATE', string: () => DAY }
const SAMPLE_TIME = { type: 'DATETIME', string: () => `${DAY} 23:58:59` }
const DATES_AS_TEXT = ['DATE']

export type TypeCastShortcut = (config: Mysql2Config, command: Mysql2Command) => void

/**
 * Sequelize's `typeCast` callback runs for every cell and halves the speed of a large read. When
 * no column of a result has a parser that differs from mysql2's own decoding, it is left out.
 */
export function typeCastShortcut(sequelize: Sequelize): TypeCastShortcut {
  const timezone = timezoneOf(sequelize)
  const hasFixedOffset = fixedOffsetMinutes(timezone) !== undefined
  const sampleDate = new Date(`${DAY}T23:58:59${timezone}`)

  // `dialectOptions`, `replication` and `beforeConnect` can each set these for one connection.
  const hasOrmDecoding = ({ typeCast, dateStrings }: Mysql2Config): boolean =>
    !dateStrings &&
    (typeCast as TypeCast | undefined)?.name === 'bound _typecast' &&
    isStock(mysqlTypeCast(sequelize), 'mysql typeCast')

  // An app may replace the stock parser, or file a type of its own under the same name.
  const readsTimesAlike = (config: Mysql2Config): boolean =>
    hasFixedOffset &&
    config.timezone === timezone &&
    isStock(declaredParser('mysql', 'DATE'), 'mysql DATETIME') &&
    isSameDate(read(config, SAMPLE_TIME), sampleDate)

  const readsDaysAlike = (config: Mysql2Config): boolean =>
    isStock(declaredParser('mysql', 'DATEONLY'), 'mysql DATE') && read(config, SAMPLE_DAY) === DAY

  return (config, command) => {
    if (!hasOrmDecoding(config)) return

    const canSkip = (types: readonly string[]): boolean => {
      const others = types.filter((type) => type !== 'DATETIME' && type !== 'DATE')
      return (
        !types.includes(UNKNOWN) &&
        !hasMysqlParser(sequelize, others) &&
        (!types.includes('DATETIME') || readsTimesAlike(config)) &&
        (!types.includes('DATE') || readsDaysAlike(config))
      )
    }

    let undo: (() => void) | undefined
    command.on('fields', (fields?: readonly Field[]) => {
      // A procedure gives several results.
      undo?.()
      const { options } = command
      const types = fields?.map(({ columnType }) => TYPE_NAMES[columnType] ?? UNKNOWN)
      if (!options || !types || !canSkip(types)) return
      // mysql2 builds its row parser right after this event, and prefers the connection's callback.
      const { typeCast } = config
      const { dateStrings } = options
      config.typeCast = options.typeCast = true
      if (types.includes('DATE')) options.dateStrings = DATES_AS_TEXT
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

function read({ typeCast }: Mysql2Config, sample: Parameters<TypeCast>[0]): unknown {
  try {
    return (typeCast as TypeCast)(sample, ignore)
  } catch {
    // An app's parser may want more of a field than the sample has.
    return undefined
  }
}
