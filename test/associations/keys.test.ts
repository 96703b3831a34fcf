import fc from 'fast-check'
import { sql } from 'kysely'
import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { driverReadsJson, kindsOn, POSTGRES_EXTENSIONS } from '../support/data-types.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { helpersOf, shown, sketch } from './zoo.js'

onEveryEngine("an include's keys", (database) => {
  const { family } = database

  /** `real` gives the columns other types than the models declare. */
  async function open(parentType: any, childType = parentType, real: any[] = []) {
    const sequelize = database.open()
    if (family === 'postgres') await sequelize.query(POSTGRES_EXTENSIONS)
    const define = (name: string, type: any) =>
      sequelize.define<any>(name, { code: type }, { timestamps: false })
    await define('parent', real[0] ?? parentType).sync({ force: true })
    await define('child', real[1] ?? childType).sync({ force: true })
    const [parent, child] = [define('parent', parentType), define('child', childType)]
    const keys = { foreignKey: 'code', constraints: false }
    parent.hasMany(child, { ...keys, as: 'children', sourceKey: 'code' })
    child.belongsTo(parent, { ...keys, as: 'parent', targetKey: 'code' })
    const statements: string[] = []
    const db = modelKysely(sequelize, { parent, child }, { log: () => statements.push('') })
    const { include } = helpersOf({ parent, child })
    const load = (path: string, limit = 0) =>
      db
        .selectFrom(path.split('.')[0]!)
        .select((eb) => [
          'id',
          include(eb, path, (own: any) =>
            own
              .select('id')
              .orderBy('id')
              .$if(limit > 0, (query: any) => query.limit(limit)),
          ),
        ])
        .orderBy('id')
    return { sequelize, db, parent, child, load, statements }
  }

  const bytes = (hex: string) => (family === 'postgres' ? `'\\x${hex}'` : `x'${hex}'`)
  const caseless = family === 'mysql' ? DataTypes.STRING : DataTypes.CITEXT
  const binary = family === 'mysql' ? 'VARBINARY(16)' : DataTypes.BLOB
  const big = ['9007199254740992', '9007199254740993', '-9223372036854775807', '0']
  const quoted = (...texts: string[]) => texts.map((text) => `'${text}'`)
  const times = quoted('2020-01-01 10:00:00.000001', '2020-01-01 10:00:00.000002')
  const uuids = quoted(...['a', 'b'].map((end) => `00000000-0000-4000-8000-00000000000${end}`))
  const cases: [string, any[], string[], string[]?][] = [
    ['big integers', [DataTypes.BIGINT], big],
    ['integers of two sizes', [DataTypes.BIGINT, DataTypes.INTEGER], [...big, '1'], ['1', '0']],
    ['decimals', [DataTypes.DECIMAL(30, 2), DataTypes.DECIMAL(30, 4)], [...big, '1.5']],
    ['floats', [DataTypes.FLOAT], ['0.1', '1.2345678', '1.2345679', '3']],
    ['microseconds', [DataTypes.DATE(6)], times],
    ['days', [DataTypes.DATEONLY], quoted('2020-01-01', '2020-01-02')],
    ['bytes', [binary], ['00ff', '00fe', '41', '61', ''].map(bytes)],
    [
      'text without case',
      [caseless],
      quoted('a', 'A', 'a ', 'é', 'E', '', "''", '?', '{"', 'NULL'),
    ],
    ['digits as text', [DataTypes.STRING], quoted('1', '01', '1.0', ...big)],
    ['UUIDs', [DataTypes.UUID], uuids],
    [
      'enums',
      [DataTypes.ENUM('a', 'b'), family === 'postgres' && 'enum_parents_code'],
      quoted('a', 'b'),
    ],
    [
      'a big integer that is declared small',
      [DataTypes.INTEGER, undefined, [DataTypes.BIGINT, DataTypes.BIGINT]],
      big,
    ],
    [
      'UUIDs that are declared as integers',
      [DataTypes.INTEGER, undefined, [DataTypes.UUID, DataTypes.UUID]],
      uuids,
    ],
  ]
  if (family !== 'postgres') {
    const text = quoted('1', '2', 'x')
    cases.push(['an integer and text', [DataTypes.INTEGER, DataTypes.STRING], ['1', '2'], text])
  }
  if (family === 'mysql') {
    const declared = [DataTypes.INTEGER, undefined, [DataTypes.INTEGER, DataTypes.STRING]]
    const latin = 'VARCHAR(9) CHARACTER SET latin1 COLLATE latin1_general_cs'
    cases.push(
      ['text that is declared as an integer', declared, ['1', '2'], quoted('01', '1', '2')],
      ['another character set', [latin], quoted('a', 'A', 'é')],
    )
  } else {
    cases.push(['two collations', [DataTypes.CITEXT, DataTypes.TEXT], quoted('a', 'A', 'b')])
  }

  it.each(cases.map(([name, types, own, others = own]) => [name, types, own, others] as const))(
    'matches %s as a join does',
    async (_, [parentType, childType, real], parentKeys, childKeys) => {
      const { db, parent, child, load } = await open(parentType, childType || undefined, real)
      const fill = (table: string, keys: readonly string[]) =>
        db
          .insertInto(table)
          .values([...keys, 'null'].map((key) => ({ code: sql.raw(key) })))
          .execute()
      await fill('parent', parentKeys)
      await fill('child', [...childKeys, ...childKeys])
      for (const [model, name] of [
        [parent, 'children'],
        [child, 'parent'],
      ] as const) {
        const found = await model.findAll({
          attributes: ['id'],
          include: { association: name, attributes: ['id'] },
          order: ['id', [name, 'id', 'asc']],
        })
        // Sequelize repeats a row whose to-one association matches several.
        const expected = found
          .filter(({ id }, at) => id !== found[at - 1]?.id)
          .map((one) => one.toJSON())
        expect(expected.flatMap((one) => one[name] ?? []).length).toBeGreaterThan(1)
        expect(await load(`${model.name}.${name}`).execute()).toEqual(expected)
        const firsts = expected.map((one) => ({
          ...one,
          [name]: [one[name]].flat()[0] ?? one[name],
        }))
        expect(await shown(load(`${model.name}.${name}`, 1))).toBe(sketch(firsts))
      }
    },
  )

  itIf(family === 'sqlite')('refuses a key that the driver has rounded', async () => {
    const { db, load } = await open(DataTypes.STRING, undefined, [DataTypes.BIGINT])
    await db
      .insertInto('parent')
      .values({ code: sql.raw(big[1]!) })
      .execute()
    await expect(load('parent.children').execute()).rejects.toThrow(/cannot read its key exactly/)
  })

  it.each([
    ['integers', DataTypes.INTEGER, { postgres: 1, mysql: 1, sqlite: 1, mssql: 20 }],
    ['text', DataTypes.STRING(20), { postgres: 1, mysql: 20, sqlite: 2, mssql: 20 }],
  ])("splits 40,000 %s only at the engine's limits", async (_, type, expected) => {
    const { sequelize, parent, child, load, statements } = await open(type)
    const rows = Array.from({ length: 40_000 }, (_, index) => ({ code: index + 1 }))
    await parent.bulkCreate(rows, { returning: false })
    await child.bulkCreate(rows, { returning: false })
    // SQLite and Postgres do not need it, and must not slow down without it.
    if (family === 'mysql') await sequelize.getQueryInterface().addIndex('children', ['code'])
    const loaded = await load('parent.children').execute()
    expect(loaded.filter(({ id, children }) => sketch(children) !== String(id))).toEqual([])
    expect([loaded.length, statements.length - 1]).toEqual([rows.length, expected[family]])
  })

  it('reads every type as a plain select does, with a limit too', async () => {
    const sequelize = database.open()
    if (family === 'postgres') await sequelize.query(POSTGRES_EXTENSIONS)
    const kinds = kindsOn(family).filter(
      ([name]) => name !== 'json' || driverReadsJson(database.target),
    )
    const holder = sequelize.define<any>('holder', {})
    const thing = sequelize.define<any>(
      'thing',
      Object.fromEntries(kinds.map(([name, { type }]) => [name, type()])),
    )
    holder.hasMany(thing, { constraints: false })
    for (const model of [holder, thing]) await model.sync()
    const db = modelKysely(sequelize, { holder, thing })
    const values = fc.record(Object.fromEntries(kinds.map(([name, kind]) => [name, kind.values])))
    await holder.create()
    const rows = fc
      .sample(values, { seed: 14, numRuns: 20 })
      .map((row) => ({ ...row, holderId: 1 }))
    await db.insertInto('thing').values(rows).execute()
    const { include } = helpersOf({ holder, thing })
    const [row] = await db
      .selectFrom('holder')
      .select((eb) => [
        include(eb, 'holder.things', (all: any) => all.orderBy('id')),
        include(eb, 'holder.things', (all: any) => all.orderBy('id').limit(20)).as('limited'),
      ])
      .execute()
    const things = await db.selectFrom('thing').selectAll().orderBy('id').execute()
    expect(things).toHaveLength(20)
    expect(row).toEqual({ things, limited: things })
  })
})
