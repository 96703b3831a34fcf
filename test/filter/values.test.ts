import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { idsFromBoth, refusal } from './shop.js'

const UUID = '9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d'

onEveryEngine('filter values', (database) => {
  const isSqlite = database.family === 'sqlite'
  const attributes = () => ({
    text: DataTypes.TEXT,
    small: DataTypes.SMALLINT,
    big: DataTypes.BIGINT,
    price: DataTypes.DECIMAL(30, 10),
    float: DataTypes.FLOAT,
    real: DataTypes.REAL,
    double: DataTypes.DOUBLE,
    flag: DataTypes.BOOLEAN,
    at: DataTypes.DATE(3),
    day: DataTypes.DATEONLY,
    time: DataTypes.TIME,
    uuid: DataTypes.UUID,
    size: DataTypes.ENUM('S', 'M'),
    json: database.family === 'mssql' ? DataTypes.BLOB : DataTypes.JSON,
    written: 'VARCHAR(9)',
  })
  async function open(options = {}) {
    const sequelize = database.open(options)
    const Thing = sequelize.define<any>('Thing', attributes(), { timestamps: false })
    const filter = defineFilter(Thing, {
      filterBy: Object.keys(attributes()),
      searchBy: ['text', 'uuid'],
    })
    const from = modelKysely(sequelize, { thing: Thing }).selectFrom('thing')
    return { Thing, filter, ids: (request: any) => idsFromBoth(request, Thing, from) }
  }
  let things: Awaited<ReturnType<typeof open>>
  const find = (where: object) => things.ids(things.filter.parseJson({ where }))

  database.setUp(async () => {
    things = await open()
    await things.Thing.sync()
    // prettier-ignore
    await things.Thing.bulkCreate([
      { text: 'Émile [*] 😀', small: 7, big: '9007199254740993', price: '19.9', float: 0.1, real: 0.1,
        double: 0.1, flag: true, at: '2025-03-04T00:00:00Z', day: '2025-03-04', time: '09:05:00',
        uuid: UUID, size: 'M', json: database.family === 'mssql' ? Buffer.of(1) : { a: 1 }, written: 'x' },
      { text: '', big: '9007199254740992', price: '12345678901234567890.0000000001', flag: false,
        at: '2025-07-04T08:30:00.250Z' },
      { price: '12345678901234567890.0000000002' },
    ])
  })

  it.each<[string, unknown[], number]>([
    ['small', [7, '7', ' +007 ', '7.0', '0.7e1'], 1],
    ['big', ['9007199254740993', 9007199254740993n], 1],
    ['price', [19.9, '19.900', '1.99E1'], 1],
    ['float', [0.1, '.1'], 1],
    ['real', [0.1], 1],
    ['double', [0.1, '1e-1'], 1],
    ['flag', [true, 'true', ' TRUE ', 1, '1', 'on', 'Yes'], 1],
    ['flag', [false, 'FALSE', 0, '0', 'off', 'no'], 2],
    ['at', ['2025-03-04', '2025-03-04 00:00', '2025-03-03T19:00-05:00', new Date('2025-03-04')], 1],
    [
      'at',
      [
        '2025-07-04t08:30:00.25z',
        '2025-07-04T10:30:00.250000+0200',
        '2025-07-04T10:30:00.25 02:00',
      ],
      2,
    ],
    ['day', [' 2025-03-04', '2025-03-04T23:00:00-05:00', '2025-3-4', '2025/03/04', '20250304'], 1],
    [
      'day',
      ['4 March 2025', 'March 4th, 2025', '04-MAR-2025', 'Tue, 4 Mar. 2025', '２０２５年3月4日'],
      1,
    ],
    [
      'at',
      ['July 4, 2025 at 8:30:00.25\u202fAM', 'Fri Jul 04 2025 10:30:00.25 GMT+0200 (CEST)'],
      2,
    ],
    ['time', ['9:05', '09:05:00.000', '9:05 am', '9:05,12:00'], 1],
    ['uuid', [UUID, ` ${UUID.toUpperCase()} `], 1],
    ['size', ['M', ' m '], 1],
    ['text', [''], 2],
    ['written', ['x'], 1],
  ])('finds %s however it is typed', async (name, spellings, id) => {
    for (const value of spellings)
      expect(await find({ [name]: value }), String(value)).toEqual([id])
  })

  it.each<[string, unknown[]]>([
    ['small', ['abc', '', '1.5', '1,000', '0x10', true, '1e99', 2 ** 53]],
    ['price', ['19,90', '$5', 'NaN', '.', NaN]],
    ['double', ['Infinity', '1e999', Infinity]],
    ['flag', ['maybe', 2]],
    [
      'at',
      [
        '03/04/2025',
        '2025-02-30',
        '2025-03-04T24:01',
        '0000-01-01',
        '9999-12-31T23:00-05:00',
        1741046400000,
        new Date(NaN),
      ],
    ],
    [
      'day',
      [
        '3/4/2025',
        '4.3.2025',
        '4/3/25',
        '31 April 2025',
        '4 Ma 2025',
        '2025-13-01',
        'March 2025',
        '2025-03-04T',
      ],
    ],
    ['time', ['25:00', '9am']],
    ['uuid', ['9b1deb4d']],
    ['size', ['XL', 1]],
    ['text', ['a\0b', '\ud800', undefined, Buffer.from('a')]],
  ])('refuses what is not a %s', (name, values) => {
    for (const value of values) {
      const parse = () => things.filter.parseJson({ where: { [name]: value } })
      expect(refusal(parse), String(value)).toBe(`invalid_value at where.${name}`)
    }
  })

  it("takes values beyond a column's range", async () => {
    const where = {
      small: { $lt: '9223372036854775807', $gt: '-9223372036854775808' },
      price: { $lt: '9'.repeat(38), $gt: '1e-30' },
      real: { $lt: 1e300, $gt: 5e-324 },
      at: { $between: ['0001-01-01', '9999-12-31T23:59:59.999Z'] },
      day: { $between: ['0001-01-01', '9999-12-31'] },
    }
    expect(await find(where)).toEqual([1])
  })

  it('takes a day whose month and day cannot be mistaken, and names the two readings of another', async () => {
    expect(await find({ day: { $between: ['2/25/2025', '13.3.2025'], $lt: '4/4/2025' } })).toEqual([
      1,
    ])
    expect(() => find({ day: '03/04/2025' })).toThrow(/could be 2025-03-04 or 2025-04-03/)
  })

  it('keeps a long number in JSON text exact', async () => {
    const text = '{"where":{"big":9007199254740993,"text":{"$ne":"\\" 9007199254740993"}}}'
    expect(await things.ids(things.filter.parseJson(text))).toEqual([1])
  })

  itIf(!isSqlite)('compares decimals exactly', async () => {
    const price = '12345678901234567890.0000000002'
    expect(await find({ price })).toEqual([3])
    expect(await find({ price: [price, 5] })).toEqual([3])
  })

  it('tests other types for null only', async () => {
    expect(await find({ json: { $ne: null } })).toEqual([1])
    expect(refusal(() => find({ json: 'a' }))).toBe('unsupported at where.json')
    expect(refusal(() => find({ at: { $like: '2025%' } }))).toBe('unsupported at where.at.$like')
  })

  it('searches in a UUID, and for any character', async () => {
    for (const search of ['3B7D', 'ÉMILE [*] 😀']) {
      expect(await things.ids(things.filter.parseQueryString({ search }))).toEqual([1])
    }
  })

  // The test server for Postgres has the C locale, in which only ASCII letters have a case.
  itIf(database.family !== 'postgres')('ignores case beyond ASCII', async () => {
    expect(await find({ text: { $iLike: 'émi_e [*]%' } })).toEqual([1])
    expect(await find({ text: { $iLike: 'é*' } })).toEqual([])
  })

  itIf(!isSqlite)("reads a time without an offset in the ORM's time zone", async () => {
    for (const [timezone, at] of [
      ['+05:30', '2025-07-04 14:00:00.25'],
      ['Europe/Berlin', '2025-07-04 10:30:00.25'],
    ]) {
      const { filter } = await open({ timezone })
      const written = (value?: string) =>
        filter.parseJson({ where: { at: value } }).findOptions().where
      expect(written(at)).toEqual(written('2025-07-04T08:30:00.250Z'))
    }
  })
})
