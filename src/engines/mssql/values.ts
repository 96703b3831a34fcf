import type { DateFormat } from '../../sequelize/dates.js'
import { fitsInt32, fitsInt64, numberLiteral, quoteString, type Scalar } from '../parameters.js'

/**
 * tedious stores the host's offset with a date; Sequelize stores that of its `timezone` option. It
 * also checks the year in the host's zone, where the first or last day can be out of range.
 */
export function withOrmOffset(date: Date, formatDate: DateFormat): Date {
  // tedious 16 would send such a date as it is.
  if (date.getUTCFullYear() < 1 || date.getUTCFullYear() > 9999) {
    throw new RangeError('Out of range: SQL Server has dates of the years 1 to 9999 only.')
  }
  const wallClock = Date.parse(`${formatDate(date).slice(0, 23).replace(' ', 'T')}Z`)
  const minutesWest = Math.round((date.getTime() - wallClock) / 60_000) || 0
  return Object.assign(new Date(date), {
    getTimezoneOffset: () => minutesWest,
    getFullYear: () => date.getUTCFullYear(),
  })
}

/** The name of the tedious type for a value, and the value in the form that type takes. */
export function typedParameter(
  value: Scalar | Date,
): [type: string, value: unknown, options?: { length: number }] {
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return ['Float', value]
  if (typeof value === 'number' || typeof value === 'bigint') {
    if (fitsInt32(value)) return ['Int', Number(value)]
    return [fitsInt64(BigInt(value)) ? 'BigInt' : 'NVarChar', value.toString()]
  }
  if (typeof value === 'boolean') return ['Bit', value]
  if (value instanceof Date) return ['DateTimeOffset', value]
  if (!Buffer.isBuffer(value)) return ['NVarChar', value]
  // tedious would describe an empty one as a varbinary(0), which is not a type.
  return ['VarBinary', value, { length: value.length || 1 }]
}

/** Before version 18, tedious takes a bigint through a JavaScript number, and refuses one past 2^53. */
export function exactBigInt(type: object): object {
  return Object.assign(Object.create(type) as object, {
    validate: (digits: string) => digits,
    *generateParameterData({ value }: { value: string }) {
      const bytes = Buffer.alloc(8)
      bytes.writeBigInt64LE(BigInt(value))
      yield bytes
    },
  })
}

export function mssqlLiteral(value: Scalar): string {
  if (value === null) return 'null'
  if (Buffer.isBuffer(value)) return `0x${value.toString('hex')}`
  if (typeof value === 'boolean') return value ? '1' : '0'
  if (typeof value !== 'string') return numberLiteral(value)
  // A backslash before a line break joins the lines.
  if (!/[$\0\\]/.test(value)) return `N${quoteString(value)}`
  return `cast(0x${Buffer.from(value, 'utf16le').toString('hex')} as nvarchar(max))`
}
