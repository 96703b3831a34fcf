import fc from 'fast-check'
import { DataTypes, type Sequelize } from 'sequelize'
import { driverReadsJson, kindsOn, type Kind } from '../support/data-types.js'
import type { Target } from '../support/targets.js'

const dates = fc.constant(new Date('2024-02-29T12:00:00Z'))
const asText = (type: string, values: unknown[], on?: Kind['on']): Kind => ({
  type: () => type,
  values: fc.constantFrom(...values),
  on,
})

/** Beyond the types that every test uses: other sizes, other forms to write, and SQL text. */
const MORE_KINDS: Record<string, Kind> = {
  anyBigint: { type: () => DataTypes.BIGINT, values: fc.constantFrom(7, 7n, '7', 2n ** 62n) },
  anyDecimal: { type: () => DataTypes.DECIMAL, values: fc.constantFrom(7, '7') },
  wideDecimal: {
    type: () => DataTypes.DECIMAL(30, 2),
    values: fc.constantFrom(1.5, '12345678901234567890'),
  },
  anyDate: { type: () => DataTypes.DATE, values: fc.constantFrom('2024-02-29T12:00:00Z', 1e12) },
  anyBlob: { type: () => DataTypes.BLOB, values: fc.constant('text') },
  binaryString: {
    type: () => DataTypes.STRING(9, true),
    values: fc.constant('abc'),
    on: ['mysql', 'sqlite'],
  },
  unsigned: { type: () => DataTypes.INTEGER.UNSIGNED, values: fc.nat(), on: ['mysql'] },
  longText: { type: () => DataTypes.TEXT('long'), values: fc.constant('a'), on: ['mysql'] },
  oddEnum: {
    type: () => DataTypes.ENUM('a"b', 'é😀', '*/', 'x,y'),
    values: fc.constantFrom('a"b', '*/', 'x,y'),
  },
  enums: {
    type: () => DataTypes.ARRAY(DataTypes.ENUM('a', 'b')),
    values: fc.constant(['b', 'a']),
    on: ['postgres'],
  },
  bigints: {
    type: () => DataTypes.ARRAY(DataTypes.BIGINT),
    values: fc.constant([1, '2']),
    on: ['postgres'],
  },
  decimals: {
    type: () => DataTypes.ARRAY(DataTypes.DECIMAL),
    values: fc.constant([1.5]),
    on: ['postgres'],
  },
  days: {
    type: () => DataTypes.ARRAY(DataTypes.DATEONLY),
    values: fc.constant(['2024-02-29']),
    on: ['postgres'],
  },
  uuids: {
    type: () => DataTypes.ARRAY(DataTypes.UUID),
    values: fc.array(fc.uuid(), { maxLength: 2 }),
    on: ['postgres'],
  },
  matrix: {
    type: () => DataTypes.ARRAY(DataTypes.ARRAY(DataTypes.INTEGER)),
    values: fc.constant([[1], [2]]),
    on: ['postgres'],
  },
  ranges: {
    type: () => DataTypes.ARRAY(DataTypes.RANGE(DataTypes.INTEGER)),
    values: fc.constant([[1, 5]]),
    on: ['postgres'],
  },
  bigRange: {
    type: () => DataTypes.RANGE(DataTypes.BIGINT),
    values: fc.constant([1, '5']),
    on: ['postgres'],
  },
  dayRange: {
    type: () => DataTypes.RANGE(DataTypes.DATEONLY),
    values: fc.constant(['2024-02-29', null]),
    on: ['postgres'],
  },
  priceRange: {
    type: () => DataTypes.RANGE(DataTypes.DECIMAL),
    values: fc.constant([1.5, 2]),
    on: ['postgres'],
  },
  textInt: asText('int', [1]),
  textBigint: asText('BIGINT', [1, '2']),
  textNumeric: asText('NUMERIC(8, 2)', [1.5]),
  textDate: asText('DATE', ['2024-02-29']),
  textBoolean: asText('BOOLEAN', [true], ['postgres']),
  textFloat: asText('FLOAT4', [1.5], ['postgres']),
  textNational: asText('NATIONAL CHAR', ['a'], ['postgres', 'mysql']),
  textSerial: asText('SERIAL', [1], ['sqlite']),
  textChar: asText('char', ['a'], ['postgres', 'mysql']),
  textBinary: asText('varchar(5) character set binary', [Buffer.from('a')], ['mysql']),
  textChecked: asText('int check (1 is not null)', [1], ['postgres', 'sqlite']),
  textFlag: asText('BOOLEAN', [1, true], ['mysql', 'sqlite']),
  textTimestamp: { type: () => 'TIMESTAMP', values: dates, on: ['postgres', 'sqlite'] },
  textDatetime: { type: () => 'DATETIME', values: dates, on: ['mysql', 'sqlite', 'mssql'] },
  textJson: asText('JSON', [{ a: 1 }], ['postgres', 'mysql', 'sqlite']),
  textArray: asText('TEXT[]', [['a']], ['postgres']),
  textMoney: asText('MONEY', ['1.50'], ['postgres', 'mssql']),
  textEnum: asText("ENUM('a', 'it''s')", ['a', "it's"], ['mysql']),
  textYear: asText('YEAR', [2024], ['mysql']),
}

/** Generated types do not let an array hold null, unless its model declares that. */
const withoutNulls = (kind: Kind): Kind => ({
  ...kind,
  values: kind.values.map((items) => items.filter((item: unknown) => item !== null)),
})

export function kindsFor(target: Target): Record<string, Kind> {
  const more = Object.entries(MORE_KINDS).filter(([, { on }]) => !on || on.includes(target.family))
  const all = [...kindsOn(target.family), ...more].filter(
    ([name]) => driverReadsJson(target) || !/json/i.test(name),
  )
  return Object.fromEntries(
    all.map(([name, kind]) => [name, name === 'integers' ? withoutNulls(kind) : kind]),
  )
}

export interface RandomModel {
  readonly columns: {
    kind: string
    allowNull: boolean | undefined
    hasDefault: boolean
    isRenamed: boolean
  }[]
  readonly key: 'id' | 'uuid' | 'given' | 'pair'
  readonly options: object
  readonly hasOwner: boolean
  readonly isTagged: boolean
}

export const randomModel = (kinds: string[]): fc.Arbitrary<RandomModel> =>
  fc.record({
    columns: fc.tuple(
      ...kinds.map((kind) =>
        fc.record({
          kind: fc.constant(kind),
          allowNull: fc.constantFrom(undefined, true, false, false),
          hasDefault: fc.constantFrom(false, false, true),
          isRenamed: fc.boolean(),
        }),
      ),
    ),
    key: fc.constantFrom('id', 'uuid', 'given', 'pair'),
    options: fc.record({
      underscored: fc.boolean(),
      timestamps: fc.constantFrom(true, true, false),
      paranoid: fc.boolean(),
      createdAt: fc.constantFrom(true, false, 'bornAt'),
      deletedAt: fc.constantFrom(true, 'goneAt'),
      version: fc.constantFrom(false, true, 'revision'),
    }),
    hasOwner: fc.boolean(),
    isTagged: fc.boolean(),
  })

const KEYS = {
  id: () => ({}),
  uuid: () => ({ uid: { type: DataTypes.UUID, primaryKey: true, defaultValue: DataTypes.UUIDV4 } }),
  given: () => ({ code: { type: DataTypes.STRING(20), primaryKey: true } }),
  pair: () => ({
    code: { type: DataTypes.STRING(20), primaryKey: true },
    part: { type: DataTypes.INTEGER, primaryKey: true },
  }),
}

/** Defines `m0`, `m1` and so on, with `owner`, `tag` and the models between. */
export function defineModels(
  sequelize: Sequelize,
  models: RandomModel[],
  kinds: Record<string, Kind>,
) {
  const Owner = sequelize.define('owner', {
    id: { type: DataTypes.BIGINT, primaryKey: true, autoIncrement: true },
  })
  const Tag = sequelize.define('tag', { label: { type: DataTypes.STRING(20), unique: true } })
  return models.map(({ columns, key, options, hasOwner, isTagged }, index) => {
    const attributes = columns.map(({ kind, allowNull, hasDefault, isRenamed }) => {
      const [sample] = fc.sample(kinds[kind]!.values, { seed: index, numRuns: 1 })
      const definition = {
        type: kinds[kind]!.type(),
        ...(allowNull !== undefined && { allowNull }),
        ...(hasDefault && { defaultValue: () => sample }),
        ...(isRenamed && { field: `Col ${kind}`.replace(' ', /enum/i.test(kind) ? '_' : ' ') }),
      }
      return [`${kind}Value`, definition]
    })
    const own = { ...KEYS[key](), ...Object.fromEntries(attributes), shown: DataTypes.VIRTUAL }
    const model = sequelize.define<any>(`m${index}`, own, {
      ...options,
      getterMethods: { computed: () => 1 },
    })
    if (hasOwner) model.belongsTo(Owner)
    if (isTagged && key !== 'pair') model.belongsToMany(Tag, { through: `m${index}_tag` })
    return model
  })
}
