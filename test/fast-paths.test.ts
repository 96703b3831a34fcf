import fc from 'fast-check'
import pg from 'pg'
import { DataTypes } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { speedUpDateFormat } from '../src/sequelize/dates.js'
import { isStock } from '../src/sequelize/stock-functions.js'
import { parseTimestamp } from '../src/util/timestamps.js'

const { sqlite, mysql, postgres } = DataTypes as any
const parseInPg = pg.types.getTypeParser(1184)
const date = fc.date({
  min: new Date('1000-01-01'),
  max: new Date('9999-12-31'),
  noInvalidDate: true,
})

describe('the fast paths for dates', () => {
  it('know the installed parsers, and no wrapper of them', () => {
    expect(isStock(parseInPg, 'postgres timestamptz')).toBe(true)
    expect(isStock(sqlite.DATE.parse, 'sqlite DATETIME')).toBe(true)
    expect(isStock(mysql.DATE.parse, 'mysql DATETIME')).toBe(true)
    expect(isStock(mysql.DATEONLY.parse, 'mysql DATE')).toBe(true)
    expect(isStock(new sqlite.DATE()._sanitize, 'DATE sanitizer')).toBe(true)
    expect(isStock(new postgres.DATE()._sanitize, 'postgres DATE sanitizer')).toBe(true)
    expect(isStock((text: string) => parseInPg(text), 'postgres timestamptz')).toBe(false)
  })

  it('read what those parsers read', () => {
    const fraction = fc.stringMatching(/^(\.[0-9]{1,6})?$/)
    fc.assert(
      fc.property(
        date,
        fraction,
        fc.constantFrom('+00', '-03:30', '+05:45', '-11'),
        (at, digits, offset) => {
          const text = at.toISOString().slice(0, 19).replace('T', ' ') + digits
          expect(parseTimestamp(text + offset)).toEqual(parseInPg(text + offset))
          expect(parseTimestamp(`${text} +00:00`)).toEqual(sqlite.DATE.parse(`${text} +00:00`))
        },
      ),
      { seed: 10, numRuns: 2000 },
    )
    for (const text of ['infinity', '0044-03-15 12:00:00+00 BC', '1900-01-01 00:00:00+00:19:32']) {
      expect(parseTimestamp(text)).toBeUndefined()
    }
  })

  it('write what the ORM writes', () => {
    const types = [new DataTypes.DATE(), new mysql.DATE(), new mysql.DATE(3)]
    fc.assert(
      fc.property(
        date,
        fc.constantFrom(...types),
        fc.constantFrom('+00:00', '-03:30', '+05:45'),
        (at, type, timezone) => {
          const format = (value: Date) => type.stringify(value, { timezone })
          const quick = speedUpDateFormat(format, timezone)
          expect(quick).not.toBe(format)
          expect(quick(at)).toBe(format(at))
        },
      ),
      { seed: 11, numRuns: 500 },
    )
  })
})
