import { AsyncLocalStorage } from 'node:async_hooks'
import { CompiledQuery, sql } from 'kysely'
import { DataTypes, OptimisticLockError, Sequelize, UniqueConstraintError } from 'sequelize'
import { expect, it, onTestFinished } from 'vitest'
import { toQuery, upsert, withOptions, withTransaction } from '../../src/index.js'
import { driverReadsJson } from '../support/data-types.js'
import { collect, failure } from '../support/items.js'
import { hasSignals } from '../support/packages.js'
import { hasServer, itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { allowWarnings, expectWarnings } from '../support/warnings.js'
import { openPosts, RUN } from './posts.js'

const like = (db: any) => db.updateTable('post').set((eb: any) => ({ likes: eb('likes', '+', 1) }))
const nothing = () => {}

onEveryEngine("hooks: 'run'", (database) => {
  const { family, target } = database
  const hasReturning = family === 'postgres' || family === 'sqlite'

  it('shows a hook the computed value, and loses no concurrent increment', async () => {
    const { Post, db, column } = await openPosts(database, { instance: { pool: { max: 4 } } })
    const seen: unknown[] = []
    Post.beforeUpdate(
      (post: any) => void seen.push([post.previous('likes'), post.likes, post.changed()]),
    )
    const results = await Promise.all(
      Array.from({ length: 8 }, () => like(db).where('id', '=', 2).executeTakeFirst()),
    )
    expect(results.map(({ numUpdatedRows }) => numUpdatedRows)).toEqual(Array(8).fill(1n))
    expect(seen).toEqual([...Array(8).keys()].map((n) => [n, n + 1, ['likes']]))
    expect(await column('likes')).toEqual([0, 8, 0])
  })

  it('computes values of other types as one statement would store them', async () => {
    const attributes = {
      at: DataTypes.DATE,
      ok: DataTypes.BOOLEAN,
      price: DataTypes.DECIMAL(20, 2),
      ...(driverReadsJson(target) && { doc: DataTypes.JSON }),
    }
    const stored = []
    for (const hooks of [false, 'run'] as const) {
      const { Post, db } = await openPosts(database, { attributes, options: { timestamps: false } })
      Post.afterSave(nothing)
      const on = withOptions(db, { enforce: { hooks } })
      await on
        .updateTable('post')
        .set((eb) => ({
          at: eb.fn.coalesce('at', eb.val(new Date('2020-01-02T03:04:05Z'))),
          ok: eb.case().when('id', '=', 1).then(true).else(false).end(),
          price: sql`id + 0.25`,
          slug: eb.ref('title'),
          likes: eb.selectFrom('event').select(eb.fn.countAll().as('n')),
          ...('doc' in attributes && { doc: sql`'{"a": [1]}'` }),
        }))
        .execute()
      await on
        .insertInto('post')
        .values({ id: 9, title: sql`lower('D')`, likes: sql`1 + 1` })
        .execute()
      stored.push((await Post.findAll({ order: ['id'] })).map((one: any) => one.toJSON()))
    }
    expect(stored[1]).toEqual(stored[0])
    expect(stored[1][3]).toMatchObject({ title: 'd', likes: 2 })
  })

  const conversions: [string, unknown, unknown, string][] = [
    ['a fraction to an integer', DataTypes.INTEGER, 3, 'v * 1.5'],
    ['a fraction to a big integer', DataTypes.BIGINT, 10, 'v * 1.1'],
    ['a big integer', DataTypes.BIGINT, '9007199254740993', 'v + 2'],
    [
      'a day to text',
      DataTypes.STRING,
      'a',
      family === 'sqlite' ? "date('2020-01-02')" : "cast('2020-01-02' as date)",
    ],
  ]
  conversions.push(
    ['text to a big integer', DataTypes.BIGINT, 1, "'9007199254740993'"],
    ['a big integer to text', DataTypes.STRING, 'a', '9007199254740993'],
    ['a negative half to an integer', DataTypes.INTEGER, 1, 'v - 3.5'],
  )
  if (family === 'mysql')
    conversions.push(
      ['half a double', DataTypes.INTEGER, 1, '2.5e0'],
      ['half as text', DataTypes.INTEGER, 1, "'2.5'"],
    )
  if (family === 'postgres')
    conversions.push(['json to jsonb', DataTypes.JSONB, {}, "json_build_object('a', 2)"])

  it.each(conversions)('converts %s as one statement would', async (_, v, first, expression) => {
    const { Post, db } = await openPosts(database, { attributes: { v } })
    await Post.update({ v: first }, { where: {} })
    Post.afterSave(nothing)
    for (const [id, hooks] of [
      [1, false],
      [2, 'run'],
    ] as const)
      await withOptions(db, { enforce: { hooks } })
        .updateTable('post')
        .set({ v: sql.raw(expression) })
        .where('id', '=', id)
        .execute()
    const asText = sql<string>`cast(v as ${sql.raw(family === 'mysql' ? 'char' : 'text')})`
    const [plain, hooked, untouched] = await db
      .selectFrom('post')
      .select(asText.as('v'))
      .orderBy('id')
      .execute()
    expect(hooked).toEqual(plain)
    expect(hooked).not.toEqual(untouched)
  })

  itIf(family === 'mysql')('works out a counter once for each row', async () => {
    const { Post, db, column } = await openPosts(database, { instance: { pool: { max: 1 } } })
    Post.afterSave(nothing)
    await sql`set @n = 0`.execute(db)
    await db
      .updateTable('post')
      .set({ likes: sql`@n := @n + 1` })
      .execute()
    expect((await column('likes')).sort()).toEqual([1, 2, 3])
  })

  it('refuses a computed value that JavaScript would spoil', async () => {
    const { Post, db, column } = await openPosts(database, {
      attributes: { doc: DataTypes.JSON, at: DataTypes.DATE },
    })
    Post.afterSave(nothing)
    const set = (values: object) => db.updateTable('post').set(values).execute()
    await expect(set({ doc: sql`'{"id": 9007199254740993}'` })).rejects.toThrow(
      /would round a number/,
    )
    await set({ at: sql`'2020-01-02'` })
    await expect(set({ at: sql`'soon'` })).rejects.toThrow(/not a valid date|invalid input/)
    await expect(set({ doc: sql`'[12345678901234567.5]'` })).rejects.toThrow(/would round/)
    await expect(set({ slug: sql`default` })).rejects.toThrow(/Give a value/)
    if (family === 'mysql')
      await expect(set({ likes: sql`'1,200'` })).rejects.toThrow(/whole number/)
    expect((await column('at'))[0]).toEqual(new Date('2020-01-02T00:00:00Z'))
  })

  it('runs afterFind on its instances, as the loop would', async () => {
    const { Post, db, column } = await openPosts(database)
    Post.afterFind((posts: any[]) =>
      posts.forEach((post) => (post.slug = post.slug.replace('sealed ', ''))),
    )
    Post.beforeUpdate((post: any) => void (post.slug = `sealed ${post.slug}`))
    await like(db).execute()
    await like(withOptions(db, { enforce: { ignoreHooks: ['afterFind'] } })).execute()
    await upsert(db, 'post', { id: 1, likes: 7 })
    expect(await column('slug')).toEqual(['sealed a', 'sealed b', 'sealed c'])
  })

  it('saves what afterFind has changed only if the statement sets it', async () => {
    const { Post, db, column } = await openPosts(database)
    const before = await column('slug')
    Post.afterFind('mask', (posts: any[]) => posts.forEach((post) => (post.slug = '***')))
    Post.afterSave(nothing)
    await like(db).execute()
    await db.updateTable('post').set({ slug: '***' }).where('id', '=', 3).execute()
    Post.removeHook('afterFind', 'mask')
    expect(await column('slug')).toEqual([before[0], before[1], '***'])
    expect(await column('likes')).toEqual([1, 1, 1])
  })

  it('upserts no stored row by a key that the app did not give', async () => {
    const { Post, db, column } = await openPosts(database)
    Post.beforeCreate((post: any) => void (post.title ??= 'a'))
    const write = (title: unknown) =>
      upsert(db, 'post', { title, likes: 4 }, { conflict: ['title'] })
    await expect(write(null)).rejects.toThrow(UniqueConstraintError)
    Post.addHook('beforeUpsert', (values: any) => void (values.title = 'b'))
    await expect(write('a')).rejects.toThrow(/changes the key/)
    expect(await column('likes')).toEqual([0, 0, 0])
  })

  it('raises a version that SQL or an upsert would keep or lower', async () => {
    const { db, column } = await openPosts(database, { options: { version: true } })
    await db.updateTable('post').set({ version: 5 }).execute()
    await db
      .updateTable('post')
      .set({ version: sql.ref('version') })
      .where('id', '=', 1)
      .execute()
    await upsert(db, 'post', { id: 2, likes: 1, version: 2 }, { update: ['likes', 'version'] })
    expect(await column('version')).toEqual([6, 6, 5])
  })

  it('upserts by a key that a hook changes, and refuses to skip that hook', async () => {
    const { Post, db, column } = await openPosts(database)
    Post.beforeValidate((post: any) => void (post.title = post.title.replace('#', '')))
    await upsert(db, 'post', { title: '#a', likes: 4 })
    const unchecked = withOptions(db, { enforce: { validations: false } })
    await expect(unchecked.insertInto('post').values({ title: '#d' }).execute()).rejects.toThrow(
      /Turn "validations" on/,
    )
    expect(await column('likes')).toEqual([4, 0, 0])
  })

  it("calls the app's own update, also beside a timestamp and if it came late", async () => {
    const { Post, db, column } = await openPosts(database)
    await like(db).execute()
    const { update } = Post.prototype
    Post.prototype.update = function (values: object, options: object) {
      return update.call(this, { ...values, slug: 'updated' }, options)
    }
    const createdAt = new Date('2020-01-02T03:04:05Z')
    await db.updateTable('post').set({ likes: 3, createdAt }).where('id', '=', 1).execute()
    expect([(await column('slug'))[0], (await column('createdAt'))[0]]).toEqual([
      'updated',
      createdAt,
    ])
  })

  itIf(hasReturning)('lets values and returning read a CTE', async () => {
    const { Post, db } = await openPosts(database)
    Post.afterSave(nothing)
    const seven = (eb: any) => eb.selectFrom('c').select('n')
    const insert = db
      .with('c', (on) => on.selectNoFrom((eb) => eb.lit(7).as('n')))
      .insertInto('post')
    const rows = await insert
      .values((eb) => ({ likes: seven(eb) }))
      .returning((eb) => ['likes', seven(eb).as('n')])
      .execute()
    expect(rows).toEqual([{ likes: 7, n: 7 }])
  })

  it('lets beforeValidate fill a required attribute, and gives an instance what the scope hides', async () => {
    const options = { defaultScope: { attributes: { exclude: ['slug'] } } }
    const { Post, db, column } = await openPosts(database, {
      attributes: { slug: { type: DataTypes.STRING(50), allowNull: false } },
      options,
    })
    Post.beforeValidate((post: any) => void (post.slug ??= `${post.title}?`))
    Post.beforeUpdate((post: any) => void (post.slug += '!'))
    await db.insertInto('post').values({ title: 'd' }).execute()
    await like(db).where('id', '=', 2).execute()
    expect(await column('slug')).toEqual(['a', 'b!', 'c', 'd?'])
  })

  it("is all or nothing, with the hook's own error, and the caller's transaction goes on", async () => {
    const { sequelize, Post, Event, db, column, events } = await openPosts(database, {
      instance: { pool: { max: 1 } },
    })
    const [refusal, committed] = [new Error('no'), [] as number[]]
    Post.afterUpdate(async (post: any, { transaction }: any) => {
      await Event.create({ text: post.title }, { transaction })
      transaction.afterCommit(() => void committed.push(post.id))
      if (post.id === 3) throw refusal
    })
    expect(await failure(like(db).execute())).toBe(refusal)
    await sequelize.transaction(async (transaction) => {
      expect(await failure(like(withTransaction(db, transaction)).execute())).toBe(refusal)
      await like(withTransaction(db, transaction)).where('id', '=', 2).execute()
      expect(committed).toEqual([])
    })
    await db.transaction().execute((trx) => like(trx).where('id', '=', 1).execute())
    expect([await column('likes'), await events(), committed]).toEqual([
      [1, 1, 0],
      ['b', 'a'],
      [2, 1],
    ])
  })

  it('gives hooks the transaction through CLS, also for writes that run hooks themselves', async () => {
    const storage = new AsyncLocalStorage<Map<string, unknown>>()
    Sequelize.useCLS({
      bind: (work: unknown) => work,
      run: (work: any) => storage.run(new Map(storage.getStore()), work),
      get: (key: string) => storage.getStore()?.get(key),
      set: (key: string, value: unknown) => storage.getStore()!.set(key, value),
    })
    onTestFinished(() => void delete (Sequelize as any)._cls)
    const { sequelize, Post, Event, db, events } = await openPosts(database, {
      instance: { pool: { max: 1 } },
    })
    Event.beforeCreate((event: any) => void (event.text += '!'))
    Post.afterUpdate(async (post: any) => {
      await Promise.all([
        db.insertInto('event').values({ text: post.title }).execute(),
        upsert(db, 'event', { id: post.id + 100, text: 'u' }),
      ])
      if (post.id === 3) throw new Error('no')
    })
    await sequelize.transaction(async () => {
      await Promise.allSettled([
        like(db).execute(),
        like(db).where('id', '=', 1).execute(),
        Event.create({ text: 'outer' }),
      ])
    })
    expect((await events()).sort()).toEqual(['a!', 'outer!', 'u!'])
  })

  it('opens no transaction for one new row, and says in the log what it did', async () => {
    const logged: string[] = []
    const config = {
      log: ({ query }: any) =>
        void logged.push(
          query.sql.replace(/^(select|start|begin)\b.*/, (_: string, verb: string) =>
            verb === 'select' ? verb : 'begin',
          ),
        ),
    }
    const { Post, db } = await openPosts(database, { config, instance: { pool: { max: 1 } } })
    const transactions: unknown[] = []
    Post.afterSave((_: unknown, { transaction }: any) => void transactions.push(!!transaction))
    const { insertId, numInsertedOrUpdatedRows } = await db
      .insertInto('post')
      .values({ title: sql`lower('D')` })
      .executeTakeFirstOrThrow()
    expect([insertId, numInsertedOrUpdatedRows]).toEqual([
      family === 'mysql' || family === 'sqlite' ? 4n : undefined,
      1n,
    ])
    logged.length = 0
    await like(db).where('id', '=', 1).execute()
    expect(logged).toEqual([
      'begin',
      'select',
      'commit',
      expect.stringMatching(/^through the methods of .Post.: update$/),
    ])
    await db
      .connection()
      .execute((own) =>
        sql`select 1`
          .execute(own)
          .then(() => own.insertInto('post').values({ title: 'e' }).execute()),
      )
    expect(transactions).toEqual([false, true, true])
  })

  itIf(hasReturning)("returns what was stored, the hooks' changes included", async () => {
    const { Post, db } = await openPosts(database, { options: { paranoid: true } })
    Post.beforeSave((post: any) => void (post.slug = `${post.title}-${post.likes}`))
    Post.afterDestroy(nothing)
    const inserted = db.insertInto('post').values([
      { id: 9, title: 'z' },
      { id: 8, title: 'y' },
    ])
    expect(await inserted.returning(['id', 'slug as s']).execute()).toEqual([
      { id: 9, s: 'z-0' },
      { id: 8, s: 'y-0' },
    ])
    expect(await collect(like(db).where('id', '<', 3).returning('slug').stream(1))).toEqual([
      { slug: 'a-1' },
      { slug: 'b-1' },
    ])
    const [soft] = await db.deleteFrom('post').where('id', '=', 1).returningAll().execute()
    expect(soft).toEqual((await Post.findByPk(1, { paranoid: false })).toJSON())
    expect(
      await withOptions(db, { force: true })
        .deleteFrom('post')
        .where('id', '<', 3)
        .returning('title')
        .execute(),
    ).toEqual([{ title: 'a' }, { title: 'b' }])
  })

  it('deletes and restores for an update of deletedAt, and stores the given times', async () => {
    const { Post, db, column } = await openPosts(database, { options: { paranoid: true } })
    const calls: string[] = []
    for (const type of [
      'beforeUpdate',
      'beforeDestroy',
      'beforeRestore',
      'afterBulkDestroy',
      'afterBulkRestore',
    ])
      Post.addHook(type, (given: any) => void calls.push(`${type} ${given.id ?? given.where.id}`))
    const then = new Date('2020-01-02T03:04:05Z')
    await db.updateTable('post').set({ deletedAt: then }).where('id', '<', 3).execute()
    await withOptions(db, { paranoid: false })
      .updateTable('post')
      .set({ deletedAt: null, createdAt: then, updatedAt: then })
      .where('id', '=', 2)
      .execute()
    await db.insertInto('post').values({ title: 'd', updatedAt: then }).execute()
    expect(calls).toEqual([
      'beforeDestroy 1',
      'beforeDestroy 2',
      'afterBulkDestroy 1,2',
      'beforeRestore 2',
      'beforeUpdate 2',
      'afterBulkRestore 2',
    ])
    const [deleted, created, updated] = [
      await column('deletedAt'),
      await column('createdAt'),
      await column('updatedAt'),
    ]
    expect([deleted[0], deleted[1], created[1], updated[1], updated[3]]).toEqual([
      then,
      null,
      then,
      then,
      then,
    ])
  })

  it('cascades through an association with hooks', async () => {
    const { Post, Event, db, events } = await openPosts(database)
    Post.hasMany(Event, {
      foreignKey: 'text',
      sourceKey: 'title',
      constraints: false,
      onDelete: 'cascade',
      hooks: true,
    })
    await Event.bulkCreate([{ text: 'a' }, { text: 'b' }])
    expect(
      (await db.deleteFrom('post').where('id', '=', 1).executeTakeFirst()).numDeletedRows,
    ).toBe(1n)
    expect(await events()).toEqual(['b'])
  })

  it('finds its rows through a join, each once, and within a limit', async () => {
    const { Post, Event, db, column } = await openPosts(database)
    await Event.bulkCreate(['a', 'a', 'c'].map((text) => ({ text })))
    Post.afterUpdate(nothing)
    const more = (eb: any) => ({ likes: eb('post.likes', '+', 1) })
    await (
      family === 'mysql'
        ? db.updateTable('post').innerJoin('event', 'event.text', 'post.title').set(more)
        : db.updateTable('post').from('event').whereRef('event.text', '=', 'post.title').set(more)
    ).execute()
    if (family === 'mysql') await like(db).orderBy('id', 'desc').limit(1).execute()
    await like(db)
      .where(sql<boolean>`posts.id = 2`)
      .execute()
    expect(await column('likes')).toEqual([1, 1, family === 'mysql' ? 2 : 1])
  })

  it('loads many rows in chunks, by a key of two columns too', async () => {
    const sequelize = database.open()
    const key = () => ({ type: DataTypes.INTEGER, primaryKey: true })
    const Cell = sequelize.define<any>(
      'Cell',
      { x: key(), y: key(), n: DataTypes.INTEGER },
      { timestamps: false },
    )
    await Cell.sync({ force: true })
    await Cell.bulkCreate(
      Array.from({ length: 510 }, (_, n) => ({ x: n % 30, y: Math.floor(n / 30), n })),
    )
    let selects = 0
    const db = modelKysely(
      sequelize,
      { cell: Cell },
      { ...RUN, log: ({ query }: any) => (selects += Number(query.sql.startsWith('select'))) },
    )
    Cell.beforeUpdate((cell: any) => void (cell.n = cell.n - cell.previous('n')))
    const { numUpdatedRows } = await db
      .updateTable('cell')
      .set((eb) => ({ n: eb('n', '+', 2) }))
      .executeTakeFirst()
    expect([numUpdatedRows, selects, await Cell.count({ where: { n: 2 } })]).toEqual([510n, 4, 510])
  })

  it('refuses more rows than its limit before any write', async () => {
    const { Post, db, column } = await openPosts(database)
    Post.afterCreate(nothing)
    const rows = Array.from({ length: 250_001 }, () => ({ likes: 1 }))
    await expect(db.insertInto('post').values(rows).execute()).rejects.toThrow(
      /at most 250,000 rows/,
    )
    expect(await column('likes')).toHaveLength(3)
  })

  it('runs bulk hooks once, and follows or refuses what they change', async () => {
    const { Post, db, column } = await openPosts(database)
    const calls: unknown[] = []
    let meddle = (_: any): unknown => undefined
    for (const type of ['beforeBulkUpdate', 'afterBulkUpdate', 'beforeBulkDestroy']) {
      Post.addHook(type, async (options: any) => {
        const { where, transaction, individualHooks } = options
        calls.push([
          type,
          individualHooks,
          (await Post.findAll({ where, transaction, order: ['id'] })).map(({ id }: any) => id),
        ])
        if (type.startsWith('before')) meddle(options)
      })
    }
    Post.beforeBulkCreate((posts: any[]) =>
      posts.forEach((post) => (post.slug = `of ${posts.length}`)),
    )
    await db
      .insertInto('post')
      .values([{ title: 'd' }, { title: 'e' }])
      .execute()
    await db.insertInto('post').values({ title: 'f' }).execute()
    meddle = ({ attributes }) => Object.assign(attributes, { slug: 'liked' })
    await like(db).where('title', 'in', ['a', 'c']).execute()
    expect(calls).toEqual([
      ['beforeBulkUpdate', true, [1, 3]],
      ['afterBulkUpdate', true, [1, 3]],
    ])
    meddle = ({ where }) => (where.likes = 0)
    await expect(like(db).execute()).rejects.toThrow(/changes options.where/)
    await expect(db.deleteFrom('post').execute()).rejects.toThrow(/changes options.where/)
    expect([await column('likes'), await column('slug')]).toEqual([
      [1, 0, 1, 0, 0, 0],
      ['liked', 'b', 'liked', 'of 2', 'of 2', null],
    ])
  })

  it('calls a replaced method, of which hooks: true only warns', async () => {
    const { Post, db, column } = await openPosts(database)
    const [{ save }, { create }] = [Post.prototype, Post]
    Post.prototype.save = function (options: object) {
      return save.call(this.set('slug', `${this.slug} saved`), options)
    }
    Post.create = (values: object, options: object) =>
      create.call(Post, { ...values, slug: 'created' }, options)
    await like(db).where('id', '=', 1).execute()
    await db.insertInto('post').values({ title: 'd' }).execute()
    expectWarnings(/without calling the app's own save\(\)/)
    for (const id of [2, 3])
      await like(withOptions(db, { enforce: { hooks: true } }))
        .where('id', '=', id)
        .execute()
    expect(await column('slug')).toEqual(['a saved', 'b', 'c', 'created saved'])
  })

  it('raises the version in every update, in one statement if there is no hook', async () => {
    const { Post, db, column } = await openPosts(database, {
      options: { version: true, paranoid: true },
    })
    const stale = await Post.findByPk(1)
    expect(like(db).compile().sql).toMatch(/^update/)
    await db.updateTable('post').set({ likes: 1, version: 0 }).where('id', '=', 1).execute()
    await upsert(db, 'post', { id: 2, likes: 5, version: 0 })
    await db.deleteFrom('post').where('id', '=', 3).execute()
    expect(await column('version')).toEqual([1, 1, 1])
    await expect(stale.update({ likes: 9 })).rejects.toThrow(OptimisticLockError)
    Post.afterUpdate(nothing)
    await db
      .updateTable('post')
      .set((eb) => ({ version: eb('version', '+', 1) }))
      .where('version', '=', 1)
      .execute()
    await like(withOptions(db, { enforce: { hooks: false } })).execute()
    expect(await column('version')).toEqual([2, 2, 1])
  })

  it('refuses what cannot go through the methods, and writes nothing', async () => {
    const { sequelize, Post, db, column } = await openPosts(database, {
      options: { version: true },
    })
    Post.beforeSave(nothing)
    const insert = db.insertInto('post').values({ title: 'a' })
    const conflict =
      family === 'mysql'
        ? insert.onDuplicateKeyUpdate({ likes: 1 })
        : insert.onConflict((one) => one.column('title').doNothing())
    const selected = db
      .insertInto('post')
      .columns(['title'])
      .expression(db.selectFrom('event').select('text'))
    const inCte = db
      .with('liked', () => like(db).returning('id'))
      .selectFrom('liked')
      .selectAll()
    for (const query of [conflict, selected, inCte])
      await expect(query.execute()).rejects.toThrow(/would skip the beforeSave hook.*upsert\(\)/)
    expect(() => toQuery(db, like(db))).toThrow(/would skip the hooks/)
    await expect(db.updateTable('post').set({ id: 7 }).execute()).rejects.toThrow(
      /cannot change the primary key/,
    )
    await expect(db.updateTable('post').set({ version: 7 }).execute()).rejects.toThrow(
      /raise "version" by one/,
    )
    await expect(db.updateTable('post').set({ nonesuch: 7 }).execute()).rejects.toThrow(
      /know no attribute "nonesuch"/,
    )
    await expect(like(withOptions(db, { enforce: { hooks: true } })).execute()).rejects.toThrow(
      /hooks: 'run'/,
    )

    const compiled = like(db).compile()
    await expect(db.executeQuery(CompiledQuery.raw(compiled.sql))).rejects.toThrow(/syntax/i)
    await db.connection().execute(async (own) => {
      await sql`/* by hand */ begin`.execute(own)
      await sql`savepoint ${sql.id('one')}`.execute(own)
      await sql`rollback to ${sql.id('one')}`.execute(own)
      if (family === 'sqlite')
        await sql`create trigger idle after delete on posts begin select 1; end`.execute(own)
      await expect(like(own).execute()).rejects.toThrow(/raw SQL has begun/)
      await sql`rollback`.execute(own)
    })
    expect(await column('likes')).toEqual([0, 0, 0])
    for (const on of [db, modelKysely(sequelize, {}, RUN)]) await on.executeQuery(compiled)
    expect(await column('version')).toEqual([2, 2, 2])
  })

  it('passes over the hooks that are ignored, by kind or by name', async () => {
    const { sequelize, Post, db } = await openPosts(database)
    sequelize.addHook('afterUpdate', 'cache', nothing)
    Post.beforeSave(nothing)
    Post.afterFind(nothing)
    const ignoring = (...ignoreHooks: string[]) => withOptions(db, { enforce: { ignoreHooks } })
    expect(() => db.selectFrom('post').selectAll().compile()).toThrow(/ignoreHooks/)
    expect(await ignoring('afterFind').selectFrom('post').select('id').execute()).toHaveLength(3)
    expect(like(ignoring('cache')).compile().sql).toMatch(/^through/)
    expect(like(ignoring('cache', 'beforeSave')).compile().sql).toMatch(/^update/)
    expect(
      like(withOptions(ignoring('afterUpdate', 'nothing'), { enforce: { hooks: true } })).compile()
        .sql,
    ).toMatch(/^update/)
    expect(() => withOptions(db, { enforce: { ignoreHooks: 'cache' as never } })).toThrow(
      /list of the kinds or names/,
    )
  })

  itIf(hasSignals)('undoes all rows when it is aborted', async () => {
    const { Post, db, column } = await openPosts(database)
    // Kysely's own, for any query that fails once nobody waits for it.
    allowWarnings(/failed in the background/)
    const controller = new AbortController()
    const seen: number[] = []
    Post.afterUpdate(
      (post: any) => void (seen.push(post.id) === 2 && controller.abort(new Error('stop'))),
    )
    await expect(like(db).execute({ signal: controller.signal })).rejects.toThrow('stop')
    await database.expectNothingBorrowed()
    await like(withOptions(db, { enforce: { hooks: false } })).execute()
    expect([seen, await column('likes')]).toEqual([
      [1, 2],
      [1, 1, 1],
    ])
  })

  it("writes from inside a stream's loop", async () => {
    const { Post, db, column } = await openPosts(database)
    Post.afterUpdate(nothing)
    for await (const { id } of db.selectFrom('post').select('id').stream(1))
      await like(db).where('id', '=', id).execute()
    expect(await column('likes')).toEqual([1, 1, 1])
  })

  it('upserts by expressions, a condition and a key with a setter, and runs upsert hooks', async () => {
    const title = {
      type: DataTypes.STRING(50),
      unique: true,
      set(this: any, value: string) {
        this.setDataValue('title', value.toLowerCase())
      },
    }
    const { Post, db, column } = await openPosts(database, { attributes: { title } })
    const calls: unknown[] = []
    Post.beforeSave((post: any) => void (post.slug = `${post.title}-${post.likes}`))
    Post.afterUpsert(([post, created]: any) => void calls.push([post.title, created]))
    const given = [
      { title: 'A', likes: 9 },
      { title: 'B', likes: 1 },
      { title: 'D', likes: 3 },
      { title: 'a', likes: 2 },
    ]
    const { rows } = await upsert(db, 'post', given, {
      update: (eb) => ({ likes: eb('post.likes', '+', eb.ref('excluded.likes')) }),
      where: (eb) => eb('excluded.likes', '>', 1),
      returning: ['slug'],
    })
    expect(rows.map(({ slug }) => slug)).toEqual(['a-2', 'b', 'd-3', 'a-2'])
    expect(calls).toEqual([
      ['b', false],
      ['d', true],
      ['a', false],
    ])
    await expect(upsert(db, 'post', { slug: 'b' }, { conflict: ['slug'] })).rejects.toThrow(
      /no unique index/,
    )
    await expect(
      upsert(db, 'post', [
        { id: 20, title: 'x' },
        { id: 21, title: 'a' },
      ]),
    ).rejects.toThrow(/Validation error/)
    expect(await column('likes')).toEqual([2, 0, 0, 3])
  })

  itIf(hasServer(target))('lets the losers of a race for a key update its row', async () => {
    const { Post, Event, db, column, events } = await openPosts(database, {
      instance: { pool: { max: 5 } },
    })
    let [waiting, release] = [0, nothing]
    const everyone = new Promise<void>((resolve) => (release = resolve))
    Post.beforeCreate(async (_: unknown, { transaction }: any) => {
      await Event.create({ text: 'created' }, { transaction })
      if (++waiting === 4) release()
      await everyone
    })
    const update = (eb: any) => ({ likes: eb('post.likes', '+', 1) })
    await Promise.all(
      [1, 2, 3, 4].map(() => upsert(db, 'post', { title: 'd', likes: 1 }, { update })),
    )
    expect([await column('likes'), await events()]).toEqual([[0, 0, 0, 4], ['created']])
  })
})
