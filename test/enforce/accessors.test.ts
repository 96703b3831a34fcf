import { sql } from 'kysely'
import { DataTypes, literal } from 'sequelize'
import { expect, it } from 'vitest'
import { fromFinder, hydrate, upsert, withOptions } from '../../src/index.js'
import { column, stored } from '../support/pets.js'
import { hasPostgresMerge, itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { openAccounts, seal } from './accounts.js'

onEveryEngine('accessors', (database) => {
  const { family, lacksCtes } = database.target
  const hasReturning = family === 'postgres' || family === 'sqlite'
  const onConflict = (insert: any, updates: any) =>
    family === 'mysql'
      ? insert.onDuplicateKeyUpdate(updates)
      : insert.onConflict((conflict: any) => conflict.column('id').doUpdateSet(updates))

  it('runs setters on inserted rows, with the defaults that are stored', async () => {
    const { db, Account } = await openAccounts(database)
    await db
      .insertInto('account')
      .values([
        { name: ' Cy ', apiToken: 'secret', password: 'four' },
        { api_token: sql.val('by field'), visits: sql`1 + 1` },
      ])
      .execute()
    const [, , cy, other] = await stored(Account)
    expect(cy).toMatchObject({ name: 'Cy', slug: 'cy', apiToken: seal('secret'), visits: 0 })
    expect(cy.hash).toBe(`${cy.salt}:4`)
    expect(other).toMatchObject({ name: null, apiToken: seal('by field'), hash: null, visits: 2 })
    expect(other.salt).not.toBe(cy.salt)
  })

  it('runs setters in an update, and writes no default', async () => {
    const { db, Account } = await openAccounts(database)
    const [before] = await stored(Account)
    await db
      .updateTable('account')
      .set((eb) => ({ name: ' Eve ', apiToken: 'new', visits: eb('visits', '+', 5) }))
      .where('apiToken', '=', seal('abc'))
      .execute()
    const changed = { name: 'Eve', slug: 'eve', apiToken: seal('new'), visits: 5 }
    expect((await stored(Account))[0]).toEqual({ ...before, ...changed })
  })

  it("writes what a setter sets to an attribute's default", async () => {
    const { db, Account } = await openAccounts(database)
    await Account.update({ isVerified: true }, { where: {} })
    await db.updateTable('account').set({ name: 'Eve' }).where('id', '=', 1).execute()
    await upsert(db, 'account', { id: 2, name: 'Flo' })
    expect(await stored(Account)).toMatchObject([{ isVerified: false }, { isVerified: false }])
  })

  it.each([true, false])('writes sql.val(undefined) as null, with enforce %s', async (enforce) => {
    const { db, Account } = await openAccounts(database, { enforce })
    await Account.update({ visits: 3 }, { where: {} })
    await upsert(db, 'account', { id: 1 }, { update: { visits: sql.val(undefined) } })
    await db
      .updateTable('account')
      .set({ name: 'Eve', visits: sql.val(undefined) })
      .where('id', '=', 2)
      .execute()
    expect(await stored(Account)).toMatchObject([{ visits: null }, { visits: null }])
  })

  it('refuses to give a stored row a hash without its salt', async () => {
    const { db } = await openAccounts(database)
    const salted = { id: 1, salt: crypto.randomUUID(), password: 'x' }
    const message = /Account.password reads "salt", which may differ/
    await expect(upsert(db, 'account', { id: 1, password: 'x' })).rejects.toThrow(message)
    await expect(upsert(db, 'account', salted, { update: ['password'] })).rejects.toThrow(message)
    const insert = db.insertInto('account').values(salted)
    const [password, salt] = ['password', 'salt'].map((name) => sql.ref(`excluded.${name}`))
    expect(() => onConflict(insert, { password }).compile()).toThrow(message)
    expect(onConflict(insert, { password, salt }).compile().sql).toMatch(/hash.? = /)
  })

  it('keeps together, in a conflict update, what setters have made together', async () => {
    const sequelize = database.open()
    const virtual = (set: (this: any, value: string) => void) => ({ type: DataTypes.VIRTUAL, set })
    const Login = sequelize.define<any>('Login', {
      email: { type: DataTypes.STRING(50), unique: true },
      salt: DataTypes.STRING,
      hash: DataTypes.STRING,
      meta: family === 'mssql' ? DataTypes.TEXT : DataTypes.JSON,
      password: virtual(function (password) {
        this.set({ salt: 's', hash: `s${password}` })
      }),
      token: virtual(function (token) {
        this.hash = `${this.id}${token}`
      }),
      color: virtual(function (color) {
        this.changed('meta', true)
        this.set('meta.color', color)
      }),
    })
    await Login.sync({ force: true })
    await Login.create({ email: 'e' })
    const db = modelKysely(sequelize, { login: Login }, { enforce: true })
    await expect(
      upsert(db, 'login', { id: 1, password: 'p' }, { update: ['hash'] }),
    ).rejects.toThrow(/also sets "salt"/)
    const insert = db.insertInto('login').values({ id: 2, email: 'e', token: 't' })
    expect(() =>
      insert.onDuplicateKeyUpdate({ token: sql.ref('excluded.token') }).compile(),
    ).toThrow(/reads "id"/)
    if (family === 'mssql') return
    expect(() => db.updateTable('login').set({ color: 'red' }).compile()).toThrow(/reads "meta"/)
    await upsert(db, 'login', { id: 1, meta: { size: 1 }, color: 'red' }, { update: ['color'] })
    const [{ meta }] = await stored(Login)
    expect(typeof meta === 'string' ? JSON.parse(meta) : meta).toEqual({ size: 1, color: 'red' })
  })

  it("refuses a column's name in another case", async () => {
    const { db } = await openAccounts(database)
    for (const query of [
      db.updateTable('account').set({ API_TOKEN: 'x' }),
      db.insertInto('account').values({ Api_Token: 'x' }),
      db.selectFrom('account').select('API_TOKEN'),
      db.selectFrom('account as a').select('a.API_TOKEN'),
    ])
      expect(() => query.compile()).toThrow(/Write "apiToken"/)
  })

  it('refuses a setter that reads what the statement does not know', async () => {
    const { db, Account } = await openAccounts(database)
    const update = db.updateTable('account')
    expect(() => update.set({ password: 'x' }).compile()).toThrow(/Account.password reads "salt"/)
    const insert = db.insertInto('account').values({ salt: sql`null`, password: 'x' })
    expect(() => insert.compile()).toThrow(/reads "salt"/)
    // With the stored title, the setter might have taken another branch.
    expect(() => update.set({ role: 'guest' }).compile()).toThrow(/Account.role reads "title"/)
    await expect(upsert(db, 'account', { id: 2, role: 'guest' })).rejects.toThrow(/reads "title"/)
    const salt = crypto.randomUUID()
    await update.set({ title: 'Dr', role: 'guest', salt, password: 'xy' }).execute()
    expect((await stored(Account))[0].hash).toBe(`${salt}:2`)
  })

  it('refuses SQL for an attribute with a setter, on every way in', async () => {
    const { db } = await openAccounts(database)
    const update = db.updateTable('account')
    const insert = db.insertInto('account')
    for (const query of [
      update.set({ apiToken: sql`'x'` }),
      update.set({ apiToken: literal(`'x'`) }),
      update.set(sql.ref('apiToken'), (eb) => eb.ref('name')),
      update.set((eb: any) => eb.ref('apiToken', '->$').key('a'), 1),
      insert.values({ apiToken: sql.lit('x') }),
      insert
        .columns(['apiToken'])
        .expression(db.selectFrom('account').select(sql.val('x').as('x'))),
      onConflict(insert.values({ id: 1 }), { apiToken: sql.ref('excluded.name') }),
      db
        .mergeInto('account')
        .using('account as other', 'other.id', 'account.id')
        .whenMatched()
        .thenUpdateSet({ apiToken: sql.ref('other.name') }),
    ])
      expect(() => query.compile()).toThrow(/Account.apiToken has a setter.*accessors: false/)
    expect(() => update.set(sql`api_token`, 'x').compile()).toThrow(/could skip the setter/)
    await expect(
      upsert(db, 'account', { id: 1 }, { update: { apiToken: sql`'x'` } }),
    ).rejects.toThrow(/has a setter/)
    const raw = sql`update ${sql.table('account')} set api_token = 'x'`
    await expect(raw.execute(db)).rejects.toThrow(/Raw SQL would skip the setters of Account/)
  })

  itIf(family !== 'mssql')(
    'runs a setter once in a conflict update, and copies all that it set',
    async () => {
      const { db, Account } = await openAccounts(database)
      const insert = db.insertInto('account').values({ id: 1, name: ' Eve ', apiToken: 'x' })
      await onConflict(insert, {
        name: sql.ref('excluded.name'),
        apiToken: sql.ref('excluded.apiToken'),
      }).execute()
      await onConflict(db.insertInto('account').values({ id: 2 }), { name: ' Flo ' }).execute()
      expect(await stored(Account)).toMatchObject([
        { name: 'Eve', slug: 'eve', apiToken: seal('x') },
        { name: 'Flo', slug: 'flo' },
      ])
      const uneven = db.insertInto('account').values([{ id: 1, name: 'A' }, { id: 2 }])
      expect(() => onConflict(uneven, { name: sql.ref('excluded.name') }).compile()).toThrow(
        /"slug" in only some/,
      )
    },
  )

  itIf(hasPostgresMerge(database.target))('runs setters in a merge', async () => {
    const { db, Account } = await openAccounts(database)
    await db
      .mergeInto('account')
      .using(
        sql`(select 2 as n union select 8 union select 9)`.as('source'),
        'source.n',
        'account.id',
      )
      .whenMatched()
      .thenUpdateSet({ name: ' Eve ' })
      .whenNotMatched()
      .thenInsertValues({ id: sql.ref('source.n'), apiToken: 'x' })
      .execute()
    const rows = await stored(Account)
    expect(rows).toMatchObject([
      {},
      { slug: 'eve' },
      { apiToken: seal('x') },
      { apiToken: seal('x') },
    ])
    expect(new Set(rows.map((row: any) => row.salt.length && row.salt)).size).toBe(4)
  })

  it('runs setters and getters in an upsert', async () => {
    const { db, Account } = await openAccounts(database)
    const [ada] = await stored(Account)
    const given = [
      { id: 1, apiToken: 'one' },
      { id: 3, name: ' Cy ', salt: crypto.randomUUID(), password: 'abc' },
    ]
    const { rows } = await upsert(db, 'account', given, { returning: ['apiToken', 'slug'] })
    expect(rows).toEqual([
      { apiToken: 'one', slug: 'ada' },
      { apiToken: 'none', slug: 'cy' },
    ])
    expect(hydrate(Account, rows)[0].apiToken).toBe('one')
    await upsert(db, 'account', { id: 2, name: 'Eve', visits: 9 }, { update: ['name'] })
    await upsert(db, 'account', { id: 2 }, { update: { apiToken: 'two' } })
    const [first, second, third] = await stored(Account)
    expect(first).toEqual({ ...ada, apiToken: seal('one') })
    expect(second).toMatchObject({ slug: 'eve', visits: 0, apiToken: seal('two') })
    expect(third.hash).toBe(`${third.salt}:3`)
  })

  it('leaves a row that is read and written back unchanged', async () => {
    const { db, Account } = await openAccounts(database)
    await Account.update({ title: 'Dr' }, { where: {} })
    const before = await stored(Account)
    const rows = await db.selectFrom('account').selectAll().orderBy('id').execute()
    expect(rows).toMatchObject([{ apiToken: 'abc' }, { apiToken: 'none' }])
    for (const { id, ...row } of rows)
      await db.updateTable('account').set(row).where('id', '=', id).execute()
    await upsert(db, 'account', rows)
    expect(await stored(Account)).toEqual(before)
    expect(hydrate(Account, rows).map((one: any) => one.dataValues)).toEqual(before)
  })

  it('runs getters through aliases, subqueries, unions, finders and streams', async () => {
    const { db, Account } = await openAccounts(database)
    await Account.update({ apiToken: 'de' }, { where: { id: 2 } })
    const inner = db.selectFrom('account as a').select(['id', 'a.apiToken as name'])
    const finder = await fromFinder(Account, { attributes: ['id', ['api_token', 'name']] })
    const queries: any[] = [
      inner,
      db.selectFrom(inner.as('b')).selectAll(),
      db.selectFrom(finder.as('b')).select('name'),
      db
        .selectFrom('account')
        .select(
          inner.clearSelect().select('apiToken').whereRef('a.id', '=', 'account.id').as('name'),
        ),
      inner.where('id', '=', 1).union(inner.where('id', '=', 2)),
      ...(lacksCtes
        ? []
        : [
            db
              .with('b', () => inner)
              .selectFrom('b')
              .select('name'),
          ]),
    ]
    for (const query of queries) expect(await column(query.orderBy('id'))).toEqual(['abc', 'de'])
    const streamed = []
    for await (const { name } of inner.orderBy('id').stream(1)) streamed.push(name)
    expect(streamed).toEqual(['abc', 'de'])
    const plain = withOptions(db, { enforce: { accessors: false } })
    expect(await column(plain.selectFrom(inner.as('b')).selectAll().orderBy('id'))).toEqual([
      seal('abc'),
      seal('de'),
    ])
  })

  it('gives each getter its own row, and runs none for a missing one', async () => {
    const { db } = await openAccounts(database)
    const named = db.selectFrom('account').select(['id', 'name', 'title', 'apiToken'])
    for (const [one, other] of [
      ['account as a', 'account as b'],
      [named.as('a'), named.as('b')],
    ] as any) {
      const rows = await db
        .selectFrom(one)
        .leftJoin(other, (join: any) => join.onRef('b.id', '<', 'a.id'))
        .select(['b.name as bName', 'a.name', 'b.title as bTitle', 'a.title', 'b.apiToken'])
        .orderBy('a.id')
        .execute()
      expect(rows).toEqual([
        { name: 'Ada', title: 'Ada', bName: null, bTitle: null, apiToken: null },
        { name: 'Bob', title: 'Dr', bName: 'Ada', bTitle: 'Ada', apiToken: 'abc' },
      ])
    }
  })

  it('refuses a getter that cannot be run right', async () => {
    const { db } = await openAccounts(database)
    const from = db.selectFrom('account')
    await expect(from.select('title').execute()).rejects.toThrow(
      /reads "name", which the query does not select/,
    )
    const tokens = from.select('apiToken')
    for (const other of [from.select('name as apiToken'), db.selectFrom('other').selectAll()])
      expect(() => tokens.union(other as any).compile()).toThrow(/mixes it with other values/)
    for (const packed of [
      (eb: any) => eb.fn.jsonAgg('account').as('all'),
      (eb: any) => eb.fn('json_object', [sql.lit('a'), 'apiToken']).as('all'),
      sql`array(${tokens})`.as('all'),
      (eb: any) =>
        eb(eb.fn('jsonb_build_object', [sql.lit('a'), 'apiToken']), '||', sql`'{}'`).as('all'),
      sql`(select json_agg(agg) from ${tokens} as agg)`.as('all'),
    ])
      expect(() => from.select(packed as any).compile()).toThrow(/Account.apiToken cannot run/)
  })

  itIf(hasReturning)('runs getters on returned rows', async () => {
    const { db } = await openAccounts(database)
    const insert = db.insertInto('account').values({ apiToken: 'x' }).returning('apiToken as name')
    expect(await column(insert)).toEqual(['x'])
  })
})
