import type { Sequelize } from 'sequelize'
import { isServerBefore, serverMajorVersion } from '../../sequelize/settings.js'
import type { Grammar, Template } from '../engine.js'
import { fitsInt64 } from '../parameters.js'
import { randomUuidPieces } from '../random-uuid.js'
import { mysqlScanner } from '../sql-text.js'

/**
 * mysql2 talks to both servers, and a query is compiled before either has answered. MariaDB, which
 * has no such cast, skips the comments of MySQL 5.7, and MySQL skips those marked `M`.
 */
const AS_JSON: Template = [
  '/*!50708 cast(*/ /*M!100204 json_compact(*/ ',
  ' /*M!100204 )*/ /*!50708 as json)*/',
]

const RANDOM_UUID = `lower(concat(${randomUuidPieces('random_bytes', 'floor(rand() * 4)').join(', ')}))`

const MAX_PRECISION = 65
const MAX_SCALE = 30

export function mysqlGrammar(sequelize: Sequelize): Grammar {
  return {
    scanner: mysqlScanner,
    havingPrefersAliases: true,
    rowLock: {},
    reportedId: 'first',
    convertsTextLoosely: true,
    // A time would otherwise come as text, which JavaScript reads in its own zone.
    assignedAs: {
      integer: ['round(', ')'],
      text: ['concat(', ')'],
      json: ['concat(', ')'],
      timestamp: ['cast(', ' as datetime(3))'],
    },
    joinsBeforeSet: true,
    updatesOnDuplicateKey: true,
    readsTargetByCopy: true,
    lacksUpdateReturning: true,
    exactNumber,
    newUuid(version) {
      if (version === 1) return 'uuid()'
      // MariaDB has had `random_bytes` since 10.10.
      const isOldMariadb = serverMajorVersion(sequelize) === 10 && isServerBefore(sequelize, 10, 10)
      return isOldMariadb ? undefined : RANDOM_UUID
    },
    exactDate: ['cast(', ' as datetime(3))'],
    json: {
      column: AS_JSON,
      parameter: AS_JSON,
      path: AS_JSON,
      comparesOneByOne: true,
      isLostInUnions: () => sequelize.getDialect() === 'mysql' && serverMajorVersion(sequelize) < 8,
    },
  }
}

export function exactNumber(text: string): Template | undefined {
  const [, whole, fraction = ''] = /^[+-]?(\d*)(?:\.(\d+))?$/.exec(text) ?? []
  const digits = (whole ?? '').length + fraction.length
  if (digits === 0 || digits > MAX_PRECISION || fraction.length > MAX_SCALE) return undefined
  if (!fraction && fitsInt64(BigInt(text))) return ['cast(', ' as signed)']
  return ['cast(', ` as decimal(${MAX_PRECISION}, ${fraction.length}))`]
}
