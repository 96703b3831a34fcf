import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { upsert } from '../../src/index.js'
import { isPostgresBefore, itIf, modelKysely, onEveryEngine } from '../support/targets.js'

onEveryEngine('the keys that an upsert holds equal', (database) => {
  const { family, target } = database

  async function open(attributes: object, ...statements: string[]) {
    const sequelize = database.open()
    const Item = sequelize.define<any>(
      'Item',
      { ...attributes, n: DataTypes.INTEGER },
      { tableName: 'items', timestamps: false },
    )
    await Item.sync({ force: true })
    for (const statement of statements) await sequelize.query(statement)
    const numbers = async () => (await Item.findAll({ order: ['id'] })).map(({ n }: any) => n)
    return { Item, numbers, db: modelKysely(sequelize, { item: Item }) }
  }

  const uuid = '00000000-0000-4000-8000-00000000000a'
  const spellings: [string, unknown, unknown[]][] = [
    ['a decimal', DataTypes.DECIMAL(10, 2), ['1.50', 1.5, '01.5']],
    ['an integer', DataTypes.BIGINT, ['7', 7, 7n, '07']],
    ['a float', DataTypes.DOUBLE, ['1.50', 1.5, '15e-1']],
  ]
  if (family === 'postgres') {
    spellings.push(
      ['a UUID', DataTypes.UUID, [uuid, uuid.toUpperCase(), uuid.replaceAll('-', '')]],
      [
        'JSON',
        DataTypes.JSONB,
        [
          { a: 1, b: 2 },
          { b: 2, a: 1 },
        ],
      ],
    )
  }

  it.each(spellings)('lets the last spelling of %s win', async (_, type, codes) => {
    for (const returning of [false, ['n']] as const) {
      const { db, numbers } = await open({ code: { type, unique: true } })
      const { rows } = await upsert(
        db,
        'item',
        codes.map((code, n) => ({ code, n })),
        { returning },
      )
      const n = codes.length - 1
      expect([await numbers(), rows]).toEqual([[n], returning ? codes.map(() => ({ n })) : []])
    }
  })

  it('keeps apart two texts in a column that the model takes for a number', async () => {
    const { Item, numbers } = await open({ code: { type: DataTypes.STRING(9), unique: true } })
    const attributes = { code: { type: DataTypes.DECIMAL, unique: true }, n: DataTypes.INTEGER }
    const item = Item.sequelize!.define('Other', attributes, {
      tableName: 'items',
      timestamps: false,
    })
    await upsert(
      modelKysely(Item.sequelize!, { item }),
      'item',
      ['1.1', '1.10'].map((code, n) => ({ code, n })),
    )
    expect(await numbers()).toEqual([0, 1])
  })

  itIf(family === 'sqlite')('keeps apart what the database does not fold', async () => {
    const { db, numbers } = await open({ code: { type: DataTypes.CITEXT, unique: true } })
    await upsert(
      db,
      'item',
      ['é', 'É', 'a', 'A'].map((code, n) => ({ code, n })),
    )
    expect(await numbers()).toEqual([0, 1, 3])
  })

  itIf(family === 'postgres' && !isPostgresBefore(target, 15))(
    'follows nulls not distinct',
    async () => {
      const { db, numbers } = await open(
        { code: DataTypes.INTEGER, org: DataTypes.INTEGER },
        'create unique index on items (code, org) nulls not distinct',
      )
      const conflict = ['code', 'org']
      const rows = (...all: number[]) => all.map((n) => ({ code: 1, org: null, n }))
      await upsert(db, 'item', rows(1, 2), { conflict })
      expect(await numbers()).toEqual([2])
      expect((await upsert(db, 'item', rows(3, 4), { conflict, returning: ['n'] })).rows).toEqual([
        { n: 4 },
        { n: 4 },
      ])
      expect(
        (await upsert(db, 'item', rows(5), { conflict, update: [], returning: ['n'] })).rows,
      ).toEqual([{ n: 4 }])
      expect(await numbers()).toEqual([4])
    },
  )

  itIf(family === 'postgres')('stores several rows with a column of a composite type', async () => {
    await database.open().query('create type pair as (a int, b text)')
    const { db, Item } = await open({ pair: 'pair' })
    const rows = [1, 2].map((id) => ({ id, pair: `(${id},x)`, n: null }))
    await upsert(db, 'item', rows)
    expect(await Item.findAll({ order: ['id'], raw: true })).toEqual(rows)
  })

  if (family !== 'mysql') return
  const email = { email: 'varchar(20) collate utf8mb4_bin', tenant: DataTypes.INTEGER }
  const indexesOn = (expression: string, before = '') => [
    [
      `alter table items add made varchar(20) collate utf8mb4_bin as (${expression}) stored, add unique (${before}made)`,
    ],
    ...(target.isMysql && !target.lacksCtes
      ? [[`alter table items add unique (${before}(${expression}))`]]
      : []),
  ]

  it.each(indexesOn('coalesce(tenant, 0)', 'email, '))(
    'takes no wider index for the key: %s',
    async (index) => {
      const { db, numbers } = await open(email, index!)
      await expect(
        upsert(db, 'item', { email: 'a', tenant: 1 }, { conflict: ['email'] }),
      ).rejects.toThrow(/no unique index/)
      expect(await numbers()).toEqual([])
    },
  )

  it.each(indexesOn('lower(email)'))(
    'updates the row under an index without case: %s',
    async (index) => {
      const { db, Item } = await open(email, index!)
      await Item.create({ email: 'Ada', n: 1 })
      const options = { conflict: ['email'], returning: ['email', 'n'] }
      const { rows } = await upsert(db, 'item', { email: 'ADA', n: 2 }, options)
      expect([rows, await Item.count()]).toEqual([[{ email: 'Ada', n: 2 }], 1])
    },
  )
})
