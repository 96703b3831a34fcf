import { sql } from 'kysely'
import { col, DataTypes, fn } from 'sequelize'
import { expect, it, vi } from 'vitest'
import { upsert } from '../../src/index.js'
import { stored } from '../support/pets.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'

onEveryEngine('upsert and the real table', (database) => {
  const { family } = database
  const hasPartialIndexes = family !== 'mysql'
  const hasExpressionIndexes = family === 'postgres' || family === 'sqlite'

  /** The table is made from `columns`, as a migration would make it. The model adds `declared`. */
  async function open(columns: object, declared = {}, options = {}, config = {}) {
    const sequelize = database.open({ pool: { max: 4 } })
    const settings = { tableName: 'members', timestamps: false }
    await sequelize.define('Migrated', columns as any, settings).sync({ force: true })
    const Member = sequelize.define<any>(
      'Member',
      { ...columns, ...declared },
      { ...settings, ...options },
    )
    const db = modelKysely(sequelize, { member: Member }, config)
    return { sequelize, Member, db, run: (text: string) => sql.raw(text).execute(db) }
  }
  const member = { email: DataTypes.STRING(50), n: DataTypes.INTEGER, gone: DataTypes.INTEGER }
  const uniqueEmail = { email: { type: DataTypes.STRING(50), unique: true } }

  // A merge finds its row without an index.
  itIf(family !== 'mssql')('refuses a key that only the model has', async () => {
    const { db, Member, run } = await open(member, uniqueEmail)
    const refusal = /no unique|does not match/
    await run('create unique index wider on members (email, n)')
    await expect(upsert(db, 'member', { email: 'a' })).rejects.toThrow(refusal)
    await run('create unique index exact on members (email)')
    await upsert(db, 'member', { email: 'a' })
    await run(`drop index exact${family === 'mysql' ? ' on members' : ''}`)
    await expect(upsert(db, 'member', { email: 'a' })).rejects.toThrow(refusal)
    expect(await Member.count()).toBe(1)
  })

  itIf(family === 'mysql')('takes an index on generated columns', async () => {
    const { db, Member, run } = await open(member, uniqueEmail)
    await run(
      'alter table members add live int as (if(gone is null, 1, null)) stored, add unique (email, live)',
    )
    await Member.create({ email: 'a', n: 0, gone: 1 })
    for (const n of [1, 2]) await upsert(db, 'member', { email: 'a', n })
    await expect(upsert(db, 'member', { email: 'a', n: 3 }, { returning: true })).rejects.toThrow(
      /Several rows/,
    )
    expect(await stored(Member)).toMatchObject([{ n: 0 }, { n: 2 }])
  })

  itIf(family === 'mysql').each([
    ['lower(email)', true],
    ['if(gone is null, email, null)', true],
    ['case when gone is null then email end', true],
    ["concat(email, '|', ifnull(gone, 0))", true],
    ["if(gone is null, email, concat(email, '#', gone))", true],
    ['if(n in (1, 2), email, null)', true],
    ["concat(email, '/', n)", false],
    ["concat(email, if(n > 1, 'a', 'b'))", false],
    ["concat(email, case n when 1 then 'a' else 'b' end)", false],
    ["if(gone is null, concat(email, '/', n), null)", false],
  ])('judges an index on %s', async (expression, isKey) => {
    const paranoid = {
      timestamps: true,
      paranoid: true,
      createdAt: false,
      updatedAt: false,
      deletedAt: 'gone',
    }
    const { db, Member, run } = await open(member, uniqueEmail, paranoid)
    await run(`alter table members add k varchar(70) as (${expression}) stored, add unique (k)`)
    const outcomes = []
    for (const n of [1, 2])
      outcomes.push(await upsert(db, 'member', { email: 'a', n }).then(Boolean, () => false))
    expect([outcomes, await Member.count()]).toEqual([[isKey, isKey], Number(isKey)])
  })

  itIf(family === 'mysql')('believes the model of a view', async () => {
    const { db, Member, run } = await open(member, {}, { tableName: 'shown' })
    await run('create view shown as select * from members')
    for (const n of [1, 2]) await upsert(db, 'member', { id: 1, n })
    expect(await stored(Member)).toMatchObject([{ n: 2 }])
  })

  itIf(hasExpressionIndexes)('notices when a partial index has become a whole one', async () => {
    const { db, run } = await open(member, uniqueEmail)
    await run('create unique index live on members (email) where gone is null')
    await upsert(db, 'member', { email: 'a', n: 1, gone: 1 })
    await run('drop index live')
    await run('create unique index whole on members (email)')
    const { rows } = await upsert(db, 'member', { email: 'a' }, { update: [], returning: ['n'] })
    expect(rows).toEqual([{ n: 1 }])
  })

  itIf(hasPartialIndexes).each([
    ['declares a whole one', uniqueEmail, {}],
    ['declares none', {}, { conflict: ['email'] }],
  ])('finds a partial index where the model %s', async (_, declared, options) => {
    const log = vi.fn()
    const { db, Member, run } = await open(member, declared, {}, { log })
    await run('create unique index live on members (email) where gone is null')
    await Member.bulkCreate([
      { email: 'a', n: 0, gone: 1 },
      { email: 'a', n: 0 },
    ])
    const write = (on: typeof db, n: number) =>
      upsert(on, 'member', { email: 'a', n }, { ...options, returning: ['id', 'n'] })
    expect((await db.transaction().execute((trx) => write(trx, 1))).rows).toEqual([{ id: 2, n: 1 }])
    log.mockClear()
    expect((await write(db, 2)).rows).toEqual([{ id: 2, n: 2 }])
    expect(log.mock.calls.filter(([{ level }]) => level === 'error')).toEqual([])
    expect(await stored(Member)).toMatchObject([{ n: 0 }, { n: 2 }])
  })

  const indexes = [{ name: 'folded', unique: true, fields: [fn('lower', col('email'))] }]
  itIf(hasExpressionIndexes).each([
    ['lower(email)', { indexes }, {}],
    ['lower(email)', {}, { conflict: ['email'] }],
    ['gone, lower(trim("email")) desc', {}, { conflict: ['email', 'gone'] }],
    ...(family === 'sqlite'
      ? [['email collate nocase', {}, { conflict: ['email'] }] as const]
      : []),
  ])('finds an index on %s', async (parts, modelOptions, options) => {
    const { db, Member, run } = await open(member, {}, modelOptions)
    await run(`create unique index folded on members (${parts})`)
    await Member.create({ email: 'Ada', n: 0, gone: 0 })
    const rows = ['ADA', 'bob', 'ada'].map((email, n) => ({ email, n, gone: 0 }))
    const ada = { email: 'Ada', n: 2 }
    expect(
      (await upsert(db, 'member', rows, { ...options, returning: ['email', 'n'] })).rows,
    ).toEqual([ada, { email: 'bob', n: 1 }, ada])
    expect(await Member.count()).toBe(2)
  })

  itIf(hasExpressionIndexes)('takes no other expression for the key', async () => {
    const { db, Member, run } = await open(member, uniqueEmail)
    await run('create unique index initial on members (substr(email, 1, 1))')
    await Member.create({ email: 'ada', n: 0 })
    await expect(upsert(db, 'member', { email: 'abe', n: 1 })).rejects.toThrow(
      /no unique|does not match/,
    )
    expect(await stored(Member)).toMatchObject([{ n: 0 }])
  })

  itIf(family === 'postgres')('finds a row by an id that is generated always', async () => {
    const { db, Member, run } = await open(member)
    await run('drop sequence members_id_seq cascade')
    await run('alter table members alter id add generated always as identity')
    await Member.bulkCreate([{ n: 0 }, { n: 0 }], { fields: ['n'] })
    await upsert(db, 'member', { id: 1, n: 5 })
    await upsert(db, 'member', [
      { id: 1, n: 1 },
      { id: 2, n: 2 },
    ])
    expect(await stored(Member)).toMatchObject([
      { id: 1, n: 1 },
      { id: 2, n: 2 },
    ])
  })

  it('goes by the primary key of a whole row', async () => {
    const { db, Member } = await open({ ...member, ...uniqueEmail })
    await Member.create({ email: 'old' })
    const [row] = await stored(Member)
    await upsert(db, 'member', { ...row, email: 'new' })
    expect(await stored(Member)).toEqual([{ ...row, email: 'new' }])
  })

  it('returns each row of ids that a double cannot tell apart', async () => {
    const id = { type: DataTypes.BIGINT, primaryKey: true }
    const { db } = await open({ id, n: DataTypes.INTEGER })
    const rows = [5, 6, 7].map((n) => ({ id: `35247517229016678${n}`, n }))
    expect((await upsert(db, 'member', rows, { returning: ['n'] })).rows).toEqual([
      { n: 5 },
      { n: 6 },
      { n: 7 },
    ])
  })

  itIf(family === 'sqlite')('returns each new row once the ids have passed 2^53', async () => {
    const { db } = await open({ ...member, ...uniqueEmail })
    await upsert(db, 'member', { id: '352475172290166784', n: 0 })
    const rows = [1, 2].map((n) => ({ email: null, n }))
    expect((await upsert(db, 'member', rows, { returning: ['n'] })).rows).toEqual([
      { n: 1 },
      { n: 2 },
    ])
  })

  itIf(family === 'postgres' || family === 'mysql')(
    'leaves a row under a false condition bit for bit',
    async () => {
      const columns = {
        balance: DataTypes.DECIMAL(36, 18),
        big: DataTypes.BIGINT,
        small: DataTypes.FLOAT(24),
        n: DataTypes.INTEGER,
      }
      // The model is wrong about two of them.
      const { db, Member } = await open(columns, {
        big: DataTypes.STRING,
        small: DataTypes.DECIMAL,
      })
      const row = {
        id: 1,
        balance: '123456789012345678.456789012345678',
        big: '352475172290166785',
        small: 1234567.875,
        n: 1,
      }
      await Member.create(row)
      const read = async () =>
        (
          await sql`select concat(balance, '') as balance, concat(big, '') as big, small + 0e0 as small, n from members`.execute(
            db,
          )
        ).rows
      const before = await read()
      const updates = [
        (eb: any) => ({ balance: eb('member.balance', '+', '0.10'), small: '0.10' }),
        () => ({ balance: sql`1e0`, big: sql`1e0`, small: sql`1`, n: sql`1e0` }),
      ]
      for (const update of updates) {
        await upsert(db, 'member', { id: 1 }, { update, where: sql<any>`1 = 0` })
        expect(await read()).toEqual(before)
      }
      const update = (eb: any) => ({ balance: eb('member.balance', '+', '0.10'), n: sql`1.75` })
      await upsert(db, 'member', { id: 1 }, { update, where: sql<any>`1 = 1` })
      expect(await read()).toMatchObject([
        { balance: '123456789012345678.556789012345678000', n: 2 },
      ])
    },
  )

  itIf(family === 'postgres' || family === 'mysql')('locks rows in the order given', async () => {
    const { db, Member } = await open({ ...member, ...uniqueEmail })
    const emails = Array.from({ length: 40 }, (_, n) => `m${10 + n}`)
    const update = (eb: any) => ({ n: eb('member.n', '+', 1) })
    // Each caller starts at another row, and gives other rows one more attribute.
    const write = (keys: object[], caller: number) => {
      const rows = keys.map((key, n) => ({
        ...key,
        n: 1,
        ...(n % (caller + 2) === 0 && { gone: 1 }),
      }))
      return upsert(db, 'member', rows.slice(caller % 4), { update })
    }
    await write(
      emails.map((email) => ({ email })),
      0,
    )
    const members = await stored(Member)
    expect(members.map(({ email }: any) => email)).toEqual(emails)
    // By primary key: on any other, MySQL 5.7 also locks the end of the table, whatever the order.
    const ids = members.map(({ id }: any) => ({ id }))
    await Promise.all([...Array(12).keys()].map((caller) => write(ids, caller)))
    expect(await Member.count({ where: { n: 13 } })).toBe(emails.length - 3)
  })
})
