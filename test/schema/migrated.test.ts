import { sql } from 'kysely'
import pg from 'pg'
import { DataTypes, literal } from 'sequelize'
import { expect, it, onTestFinished } from 'vitest'
import { upsert, withOptions } from '../../src/index.js'
import { checkSchema, generateTypes } from '../../src/schema/index.js'
import { SAME, typeErrors } from '../support/compile.js'
import { driverReadsJson, readsLongs } from '../support/data-types.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'

const BARE = { timestamps: false, freezeTableName: true }

/** The type of each column in a generated file with one table. */
const columnsIn = (text: string) =>
  Object.fromEntries(
    [.../Table \{\n([^]*?)\n\}/.exec(text)![1]!.matchAll(/^ {2}(\w+): (.*)/gm)].map(
      ([, name, type]) => [name, type],
    ),
  )

const summaryOf = async (db: any) =>
  (await checkSchema(db)).map(({ severity, code, attribute }) => `${severity} ${code} ${attribute}`)

onEveryEngine('tables that migrations made', (database) => {
  const { family, target } = database
  const open = async (statements: string[], options = {}) => {
    const sequelize = database.open(options)
    for (const statement of statements) await sql.raw(statement).execute(plainKysely(sequelize))
    return sequelize
  }

  it('give their nullability, defaults and generated columns to the types', async () => {
    const doubled =
      family === 'mssql' ? 'as (size * 2)' : 'int generated always as (size * 2) stored'
    const sequelize = await open([
      `create table box (id int not null, size int not null, label varchar(9) not null default 'null', note varchar(9), doubled ${doubled})`,
    ])
    const { INTEGER, STRING } = DataTypes
    const attributes = {
      size: INTEGER,
      label: STRING(9),
      note: { type: STRING(9), allowNull: false },
      doubled: INTEGER,
      later: STRING,
    }
    const db = modelKysely(sequelize, { box: sequelize.define('box', attributes, BARE) })
    expect(columnsIn(await generateTypes(db, { database: true }))).toMatchObject({
      id: 'number',
      size: 'number',
      label: 'Generated<string>',
      note: 'string | null',
      doubled: 'GeneratedAlways<number | null>',
      later: 'string | null',
    })
    expect(await summaryOf(db)).toEqual([
      'error unexpected_null note',
      'error missing_column later',
      'error missing_key id',
    ])
  })

  it('are checked for columns alone when they are views', async () => {
    const sequelize = await open([
      'create table base (id int primary key, name varchar(9) not null)',
      'create view shown as select a.id, b.name from base a left join base b on a.id = b.id',
    ])
    const attributes = {
      name: { type: DataTypes.STRING(9), allowNull: false, unique: true },
      lost: DataTypes.INTEGER,
    }
    const db = modelKysely(sequelize, { shown: sequelize.define('shown', attributes, BARE) })
    expect(await summaryOf(db)).toEqual(['error missing_column lost'])
    expect(columnsIn(await generateTypes(db, { database: true })).name).toBe('string')
  })

  it('raise no alarm after sync() for odd names, shared columns, schemas and indexes', async () => {
    const sequelize = await open(family === 'postgres' ? ['create schema shop'] : [])
    const text = () => ({ type: DataTypes.STRING(30) })
    const Shop = sequelize.define(
      'Shop',
      {
        code: { ...text(), primaryKey: true },
        ...(family === 'sqlite' && { count: { type: DataTypes.INTEGER, autoIncrement: true } }),
      },
      { underscored: true },
    )
    const Odd = sequelize.define(
      'Odd',
      {
        shop_code: { ...text(), allowNull: false },
        email: { ...text(), comment: 'Where */ to\nwrite' },
        slug: text(),
        'Größe ?': text(),
        ...(family !== 'mysql' && { [`long${'é'.repeat(40)}`]: { ...text(), unique: true } }),
        stamp: { type: 'VARCHAR(9) NOT NULL' },
        madeAt: {
          type: DataTypes.DATE,
          allowNull: false,
          defaultValue: literal('CURRENT_TIMESTAMP'),
        },
      },
      {
        tableName: 'Odd table',
        ...(family !== 'mssql' && {
          schema: target.dialect === 'mariadb' ? database.name : 'shop',
        }),
        indexes: [
          { name: 'one', unique: true, fields: ['email'], where: { slug: 'a' } },
          {
            name: 'two',
            unique: true,
            fields: [
              {
                name: 'slug',
                order: 'DESC',
                length: 5,
                ...(family === 'sqlite' && { collate: 'NOCASE' }),
              },
              'stamp',
            ],
          },
          { name: 'three', fields: ['Größe ?'] },
        ],
      },
    )
    Odd.belongsTo(Shop, {
      foreignKey: { name: 'shopCode', field: 'shop_code' },
      constraints: false,
    })
    for (const model of [Shop, Odd]) await model.sync()
    expect(await checkSchema(sequelize)).toEqual([])
    const types = await generateTypes(sequelize)
    expect(await generateTypes(sequelize, { database: true })).toBe(types)
    expect(types).toContain('  stamp: string\n')
    expect(typeErrors({ 'db-types.ts': types })).toEqual([])
  })

  itIf(family !== 'mysql')('get a warning for a key that holds among only some rows', async () => {
    const sequelize = await open([
      'create table part (id int primary key, email varchar(9), gone int)',
      'create unique index live on part (email) where gone is null',
    ])
    sequelize.define('part', { email: { type: DataTypes.STRING(9), unique: true } }, BARE)
    expect(await summaryOf(sequelize)).toEqual(['warning missing_key email'])
  })

  itIf(family === 'postgres')(
    'are read through domains, enums, identities and other schemas',
    async () => {
      const sequelize = await open([
        `create schema tenant; create type tenant.mood as enum ('up', 'it''s'); create domain code as varchar(5) not null default 'a';
      create table tenant.deep (id int generated always as identity, big bigint, mood tenant.mood, moods tenant.mood[],
        code code, uid uuid, flag boolean, primary key (id) deferrable)`,
      ])
      const { INTEGER, STRING, ARRAY, BOOLEAN } = DataTypes
      const Deep = sequelize.define(
        'deep',
        {
          big: INTEGER,
          mood: STRING,
          moods: ARRAY(STRING),
          code: STRING(9),
          uid: STRING,
          flag: ARRAY(BOOLEAN),
        },
        BARE,
      )
      const db = modelKysely(sequelize, { deep: Deep })
      expect(await summaryOf(db)).toEqual(['error missing_table undefined'])
      await expect(generateTypes(db, { database: true })).rejects.toThrow(/Run the migrations/)
      for (const moved of [db.withSchema('tenant'), withOptions(db, { searchPath: 'tenant' })]) {
        expect(columnsIn(await generateTypes(moved, { database: true }))).toEqual({
          id: 'GeneratedAlways<number>',
          big: 'Column<string | null, string | number | bigint | null>',
          mood: `'up' | 'it\\'s' | null`,
          moods: `('up' | 'it\\'s')[] | null`,
          code: 'Generated<string>',
          uid: 'string | null',
          flag: 'boolean | null',
        })
        expect(await summaryOf(moved)).toEqual([
          'error different_type big',
          'warning different_type mood',
          'warning different_type moods',
          'error shorter_length code',
          'warning different_type uid',
          'error different_type flag',
          'warning missing_key id',
        ])
      }
    },
  )

  itIf(family === 'postgres' || family === 'mysql')(
    'show columns that hold too little',
    async () => {
      const single = family === 'postgres' ? 'real' : 'float'
      const sequelize = await open([
        `create table tight (id int primary key, state varchar(5), roomy varchar(9), ratio ${single}, at time(0), flag smallint, a int unique, b int)`,
      ])
      const { BOOLEAN, DOUBLE, ENUM, INTEGER } = DataTypes
      const pair = () => ({ type: INTEGER, unique: 'pair' })
      sequelize.define(
        'tight',
        {
          state: ENUM('pending'),
          roomy: ENUM('pending'),
          ratio: DOUBLE,
          at: 'time(6)',
          flag: BOOLEAN,
          a: pair(),
          b: pair(),
        },
        BARE,
      )
      expect(await summaryOf(sequelize)).toEqual([
        'error shorter_length state',
        'warning different_type roomy',
        'error shorter_length ratio',
        'error shorter_length at',
        ...(family === 'postgres' ? ['error different_type flag'] : []),
        'warning missing_key a, b',
      ])
    },
  )

  itIf(family === 'postgres')(
    'show a null default, a generated null and an index without its fold',
    async () => {
      const sequelize = await open([
        `create table subtle (id int primary key, z varchar(5) not null default null, g int generated always as (id) stored, e text unique)`,
      ])
      const indexes = [
        { name: 'folded', unique: true, fields: [sequelize.fn('lower', sequelize.col('e'))] },
      ]
      const attributes = {
        g: { type: DataTypes.INTEGER, allowNull: false },
        e: DataTypes.TEXT,
        xmin: DataTypes.INTEGER,
      }
      sequelize.define('subtle', attributes, { ...BARE, indexes })
      expect(await summaryOf(sequelize)).toEqual([
        'error unexpected_null g',
        'error required_column z',
        'error missing_key e',
      ])
    },
  )

  itIf(target.name === 'mariadb')('are JSON where the driver takes them for it', async () => {
    const sequelize = await open([
      'create table docs (id int primary key, a json check (json_valid(a) and json_length(a) > 0), b longtext, check (json_valid(b)))',
      `insert into docs values (1, '[1]', '[1]')`,
    ])
    const db = modelKysely(sequelize, {
      docs: sequelize.define('docs', { a: DataTypes.JSON, b: DataTypes.TEXT }, BARE),
    })
    expect(await db.selectFrom('docs').selectAll().execute()).toEqual([{ id: 1, a: [1], b: '[1]' }])
    expect(await summaryOf(db)).toEqual([])
  })

  itIf(family === 'sqlite')(
    'may have any type name that is read alike, and two indexes on a key',
    async () => {
      const sequelize = await open([
        'create table loose (id integer primary key, at text, ratio numeric, e text unique)',
        'create unique index caseless on loose (e collate nocase)',
        `insert into loose values (1, null, 1, 'Ann')`,
      ])
      const attributes = { at: DataTypes.DATE, ratio: DataTypes.FLOAT, e: DataTypes.TEXT }
      const db = modelKysely(sequelize, { loose: sequelize.define('loose', attributes, BARE) })
      expect(await summaryOf(db)).toEqual([
        'warning different_type at',
        'warning different_type ratio',
      ])
      const options: any = { conflict: ['e'], update: ['ratio'], returning: ['id', 'ratio'] }
      expect((await upsert(db, 'loose', { e: 'ann', ratio: 2 }, options)).rows).toEqual([
        { id: 1, ratio: 2 },
      ])
    },
  )

  /** The kind of each value that is read, and the kinds that the generated file allows it. */
  async function expectKindsToFit(
    name: string,
    options: object,
    attributes: Record<string, [type: any, value: unknown]>,
  ) {
    const sequelize = database.open(options)
    const entries = Object.entries(attributes)
    const model = sequelize.define(
      name,
      Object.fromEntries(entries.map(([key, [type]]) => [key, { type, allowNull: false }])),
      BARE,
    )
    await model.sync()
    const db = modelKysely(sequelize, { [name]: model })
    await db
      .insertInto(name)
      .values(Object.fromEntries(entries.map(([key, [, value]]) => [key, value])))
      .execute()
    const row: any = await db.selectFrom(name).selectAll().executeTakeFirst()
    const types = columnsIn(await generateTypes(db))
    const kindOf = (value: any): string =>
      Array.isArray(value)
        ? `${kindOf(value[0])}[]`
        : typeof value === 'object'
          ? value.constructor.name
          : typeof value
    for (const [key] of entries) {
      expect(types[key].replace(/^Column<|,.*/g, '').split(' | '), `${key} of ${name}`).toContain(
        kindOf(row[key]),
      )
    }
  }

  itIf(family === 'mysql' && !readsLongs(target))("follow the driver's options", async () => {
    const day = '2024-02-29'
    const attributes: any = {
      big: [DataTypes.BIGINT, 1],
      huge: [DataTypes.BIGINT, 2n ** 62n],
      price: [DataTypes.DECIMAL(9, 2), 1.5],
      flag: [DataTypes.BOOLEAN, true],
      at: [DataTypes.DATE, day],
      day: [DataTypes.DATEONLY, day],
      stamp: ['TIMESTAMP', day],
    }
    const typeCast = (field: any, next: any) =>
      field.type === 'NEWDECIMAL' ? parseFloat(field.string()) : next()
    const variants = [
      {},
      { bigNumberStrings: true },
      { supportBigNumbers: false },
      { decimalNumbers: true },
      { dateStrings: true },
      { typeCast },
      { dateStrings: true, typeCast: true },
    ]
    for (const [index, dialectOptions] of variants.entries()) {
      // The mariadb driver wants a function there.
      if (target.dialect === 'mariadb' && dialectOptions.typeCast === true) continue
      await expectKindsToFit(`variant${index}`, { dialectOptions }, attributes)
    }
  })

  itIf(family === 'postgres')("follow the app's own parsers", async () => {
    const [bigint, decimal] = [
      pg.types.getTypeParser(20),
      (DataTypes as any).postgres.DECIMAL.parse,
    ]
    onTestFinished(() => {
      pg.types.setTypeParser(20, bigint)
      ;(DataTypes as any).postgres.DECIMAL.parse = decimal
    })
    pg.types.setTypeParser(20, BigInt)
    ;(DataTypes as any).postgres.DECIMAL.parse = parseFloat
    await expectKindsToFit(
      'parsed',
      {},
      {
        big: [DataTypes.BIGINT, 1],
        bigs: [DataTypes.ARRAY(DataTypes.BIGINT), [1]],
        price: [DataTypes.DECIMAL, 1.5],
        prices: [DataTypes.ARRAY(DataTypes.DECIMAL), [1.5]],
      },
    )
  })

  itIf(family === 'mysql' && driverReadsJson(target))(
    'take a bit for a flag, but no long text for JSON',
    async () => {
      const sequelize = await open([
        `create table bits (id int primary key, flag bit(1) not null, doc longtext, kind enum('a') not null)`,
        `insert into bits values (1, 1, '{}', 'a')`,
      ])
      const db = modelKysely(sequelize, {
        bits: sequelize.define('bits', { flag: DataTypes.BOOLEAN, doc: DataTypes.JSON }, BARE),
      })
      expect(await db.selectFrom('bits').selectAll().execute()).toEqual([
        { id: 1, flag: true, doc: '{}' },
      ])
      expect(columnsIn(await generateTypes(db, { database: true }))).toMatchObject({
        flag: 'boolean',
        doc: 'string | null',
      })
      expect(await summaryOf(db)).toEqual(['error different_type doc'])
    },
  )

  itIf(target.inMemory)('keep odd names and values as text', async () => {
    const sequelize = database.open()
    const odd = [
      `it's`,
      'a"b\\',
      '*/ `${x}`',
      'line\nbreak\u2028',
      '1st',
      'é',
      '名',
      'Column',
      'a_b',
      'aB',
      'Database',
    ]
    const attributes = () => ({
      ...Object.fromEntries(odd.map((name) => [name, DataTypes.NUMBER])),
      kind: { type: DataTypes.ENUM(...odd), allowNull: false },
    })
    const models = Object.fromEntries(
      odd.map((name) => [name, sequelize.define(name, attributes() as any, BARE)]),
    )
    const text = await generateTypes(modelKysely(sequelize, models))
    const union = odd.map((name) => JSON.stringify(name)).join(' | ')
    const proof = `${SAME}
      import type { Database } from './db-types.js'
      same<keyof Database, ${union}>(true)
      same<keyof Database['名'], 'id' | 'kind' | ${union}>(true)
      same<Database['1st']['kind'], ${union}>(true)
      same<Selectable<Database['aB']>['é'], number | null>(true)`
    expect(typeErrors({ 'db-types.ts': text, 'proof.ts': proof })).toEqual([])
    const reversed = Object.fromEntries(Object.entries(models).reverse())
    expect(await generateTypes(modelKysely(sequelize, reversed))).toBe(text)
  })

  itIf(target.inMemory)('refuse bad arguments', async () => {
    const sequelize = database.open()
    sequelize.define('thing', {})
    await expect(generateTypes(plainKysely(sequelize))).rejects.toThrow(/needs the models/)
    await expect(checkSchema({} as any)).rejects.toThrow(/needs a Kysely/)
    await expect(generateTypes(sequelize, { live: true } as any)).rejects.toThrow(
      /no option "live"/,
    )
    await expect(
      checkSchema(sequelize, { allow: [{ code: 'missing_column', table: 'thing' }] }),
    ).rejects.toThrow(/index 0 needs/)
    expect(
      await checkSchema(sequelize, { allow: [{ code: 'missing_table', table: 'thing' }] }),
    ).toEqual([])
  })
})
