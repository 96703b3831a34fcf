import { DataTypes, literal } from 'sequelize'
import { expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { upsert, withTransaction } from '../../src/index.js'
import { collect } from '../support/items.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { openAccounts } from './accounts.js'

onEveryEngine("a query's view of a model", (database) => {
  const { family } = database

  async function open(options: object = {}, more: object = {}) {
    const sequelize = database.open()
    const Team = sequelize.define<any>('Team', { town: DataTypes.STRING(9) }, { timestamps: false })
    const attributes = {
      first: DataTypes.STRING(9),
      ssn: DataTypes.STRING(9),
      tenant: DataTypes.INTEGER,
      ...more,
    }
    const User = sequelize.define<any>('User', attributes, { timestamps: false, ...options })
    User.belongsTo(Team, { as: 'home', foreignKey: 'homeId', constraints: false })
    for (const model of [Team, User]) await model.sync({ force: true })
    await Team.bulkCreate([{ town: 'Rome' }, { town: 'Oslo' }])
    await User.bulkCreate(
      [1, 2].map((tenant) => ({
        first: `user ${tenant}`,
        ssn: `ssn ${tenant}`,
        tenant,
        homeId: tenant,
      })),
    )
    const on = (user = User) => modelKysely(sequelize, { user, team: Team }, { enforce: true })
    const users = (user = User) => on(user).selectFrom('user').select('user.id')
    return { sequelize, Team, User, on, users }
  }

  it("never lets a client's value fill a scope's placeholder", async () => {
    const { User, users } = await open()
    const placeholders = family === 'postgres' ? ['$1'] : ['$1', '?', ':tenant']
    const scopes = [
      { where: literal('tenant = $1'), bind: [1] },
      ...placeholders.map((one) => ({ where: literal(`tenant = ${one}`) })),
    ]
    for (const scope of scopes) {
      const request = defineFilter(User.scope(scope), { filterBy: ['id'] }).parseQueryString('id=2')
      expect(() => request.applyTo(users())).toThrow(
        /The scope of User (uses bind|has a placeholder)/,
      )
    }
    const spelt = User.scope({ where: literal("ssn <> '$1 ? :a' /* $2 */") })
    expect(await users(spelt).execute()).toHaveLength(2)
  })

  it('never gives the stored value of an attribute that a scope masks', async () => {
    const { User, on } = await open({
      defaultScope: { attributes: { include: [[literal("'***'"), 'ssn']] } },
    })
    const filter = defineFilter(User, { attributes: ['id', 'ssn'], groupBy: ['ssn'] })
    expect(() => filter.parseJson({ attributes: ['ssn'] })).toThrow(/cannot select|not allowed|ssn/)
    expect(() => filter.parseJson({ group: ['ssn'] })).toThrow(/ssn/)
    const found = [
      await User.findAll(filter.parseJson({}).findOptions()),
      await on().selectFrom('user').selectAll().execute(),
    ]
    expect(found.map(({ length }) => length)).toEqual([2, 2])
    expect(JSON.stringify(found)).not.toMatch(/ssn \d/)
  })

  it('selects the fields of a virtual attribute that a scope lists, and no excluded one', async () => {
    const { User, on } = await open(
      {},
      { label: new DataTypes.VIRTUAL(DataTypes.STRING, ['first']) },
    )
    const listing = User.scope({ attributes: ['id', 'label'] })
    expect(await on(listing).selectFrom('user').selectAll().orderBy('id').execute()).toEqual(
      await listing.findAll({ order: ['id'], raw: true }),
    )
    const [row] = await on(User.scope({ attributes: { exclude: ['first'] } }))
      .selectFrom('user')
      .selectAll()
      .execute()
    expect(Object.keys(row!)).toEqual(['id', 'ssn', 'tenant', 'homeId'])
  })

  it("reads the model that a scope's include names", async () => {
    const { sequelize, Team, User, users } = await open()
    const Moved = Team.schema(await database.otherSchema(sequelize))
    await Moved.sync({ force: true })
    await Moved.bulkCreate([{ town: 'Oslo' }, { town: 'Rome' }])
    const scoped = User.scope({
      include: [{ model: Moved, as: 'home', where: { town: 'Oslo' } }],
    })
    expect((await scoped.findAll()).map(({ id }: any) => id)).toEqual([1])
    expect(await users(scoped).execute()).toEqual([{ id: 1 }])
  })

  it('asks getTableName() for each query', async () => {
    const { sequelize, Team, on } = await open()
    const Other = sequelize.define<any>(
      'Other',
      { town: DataTypes.STRING(9) },
      { timestamps: false },
    )
    await Other.sync({ force: true })
    const db = on()
    let table = 'Teams'
    Team.getTableName = () => table
    const towns = async () =>
      (await db.selectFrom('team').selectAll().orderBy('id').execute()).map(({ town }) => town)
    await upsert(db, 'team', { id: 1, town: 'Bern' })
    table = 'Others'
    await upsert(
      db,
      'team',
      [
        { id: 1, town: 'Riga' },
        { id: 2, town: 'Kyiv' },
      ],
      { returning: true },
    )
    expect(await towns()).toEqual(['Riga', 'Kyiv'])
    expect(() => db.selectFrom('Others').selectAll().compile()).toThrow(/real table/)
    table = 'Teams'
    expect(await towns()).toEqual(['Bern', 'Oslo'])
  })

  it('has an attribute that an association to a variant has added', async () => {
    const { sequelize, Team, User, on } = await open()
    const db = on()
    await db.selectFrom('user').selectAll().execute()
    Team.hasMany(User.unscoped(), { foreignKey: 'teamId', constraints: false })
    await sequelize.getQueryInterface().addColumn('Users', 'teamId', DataTypes.INTEGER)
    await db.insertInto('user').values({ first: 'new', teamId: 2 }).execute()
    await upsert(db, 'user', { id: 1, teamId: 1 })
    const stored = await User.findAll({ order: ['id'], raw: true })
    expect(stored.map(({ teamId }: any) => teamId)).toEqual([1, null, 2])
    expect(await db.selectFrom('user').selectAll().orderBy('id').execute()).toEqual(stored)
  })

  it.each(['VARCHAR(20)', 'char(20) not null', DataTypes.STRING(20)])(
    'compares the type %s as text',
    async (type) => {
      const sequelize = database.open()
      const Key = sequelize.define<any>('Key', { token: type }, { timestamps: false })
      await Key.sync({ force: true })
      await Key.bulkCreate([{ token: 'secret' }, { token: '0' }])
      const keys = modelKysely(sequelize, { key: Key }).selectFrom('key').select('id')
      expect(await keys.where('token', '=', 0).execute()).toEqual([{ id: 2 }])
    },
  )

  it("orders by an association's attribute that the root lacks", async () => {
    const { User } = await open()
    const request = defineFilter(User, {
      include: { home: { orderBy: ['town'] } },
    } as never).parseQueryString('sort=home.town')
    expect((await User.findAll(request.findOptions())).map(({ id }: any) => id)).toEqual([2, 1])
  })

  it('counts the parents under a default scope with an include', async () => {
    const { Team, User } = await open()
    await User.create({ homeId: 1 })
    Team.hasMany(User, { as: 'members', foreignKey: 'homeId', constraints: false })
    Team.addScope('defaultScope', { include: [{ association: 'members' }] }, { override: true })
    const request = defineFilter(Team, {}).parseQueryString('')
    expect(await Team.count(request.countOptions())).toBe(2)
    const { count, rows } = await Team.findAndCountAll(request.findOptions())
    expect([count, rows.map(({ members }: any) => members.length)]).toEqual([2, [2, 1]])
  })

  it('counts rows with a key of two columns, or says that it cannot', async () => {
    const { sequelize, Team } = await open()
    const key = () => ({ type: DataTypes.INTEGER, primaryKey: true })
    const Seat = sequelize.define<any>('Seat', { teamId: key(), n: key() }, { timestamps: false })
    Seat.belongsTo(Team, { as: 'team', foreignKey: 'teamId', constraints: false })
    Seat.hasMany(Team, { as: 'teams', foreignKey: 'town', constraints: false })
    await Seat.sync({ force: true })
    await Seat.bulkCreate([1, 2, 3].map((n) => ({ teamId: 1, n })))
    const [toOne, toMany] = ['team', 'teams'].map((association) =>
      Seat.scope({ include: [{ association }] }),
    )
    const request = (model: any) => defineFilter(model, {}).parseQueryString('')
    expect(await toOne!.count(request(toOne).countOptions())).toBe(3)
    expect((await toOne!.findAndCountAll(request(toOne).findOptions())).count).toBe(3)
    expect(() => request(toMany).countOptions()).toThrow(/applyWhere/)
  })

  itIf(!database.target.lacksCtes)(
    "filters by an association beside a CTE of its key's name",
    async () => {
      const { User, on } = await open()
      const request = defineFilter(User, {
        include: { home: { filterBy: ['town'] } },
      } as never).parseQueryString('home.town=Oslo')
      const query = on()
        .with('team', (db) => db.selectNoFrom((eb) => eb.lit(1).as('n')))
        .selectFrom('user')
        .select('id')
      expect(await request.applyWhere(query).execute()).toEqual([{ id: 2 }])
    },
  )

  itIf(family === 'postgres')('folds only A to Z, under quoteIdentifiers: false', async () => {
    const sequelize = database.open({ quoteIdentifiers: false })
    const Log = sequelize.define<any>(
      'Log',
      { ÄnderungAm: DataTypes.INTEGER },
      { timestamps: false },
    )
    await Log.sync({ force: true })
    await Log.create({ ÄnderungAm: 7 })
    expect(
      await modelKysely(sequelize, { log: Log }).selectFrom('log').selectAll().execute(),
    ).toEqual([{ id: 1, ÄnderungAm: 7 }])
  })

  itIf(family === 'postgres' || family === 'sqlite')(
    'stores nothing if a getter refuses the returned rows',
    async () => {
      const { sequelize, Account, db } = await openAccounts(database)
      const refusal = /reads "name", which the query does not select/
      const insert = (on = db) => on.insertInto('account').values({ name: 'Cy' }).returning('title')
      await expect(insert().execute()).rejects.toThrow(refusal)
      await expect(collect(insert().stream())).rejects.toThrow(refusal)
      await expect(db.deleteFrom('account').returning('title').execute()).rejects.toThrow(refusal)
      if (family === 'postgres')
        await expect(
          db
            .with('added', () => insert())
            .selectFrom('added')
            .selectAll()
            .execute(),
        ).rejects.toThrow(refusal)
      await sequelize.transaction(async (transaction) => {
        const [refused] = await Promise.allSettled([
          insert(withTransaction(db, transaction)).execute(),
          Account.create({ name: 'Di' }, { transaction }),
        ])
        expect(refused.status).toBe('rejected')
      })
      const titled = db
        .insertInto('account')
        .values({ name: 'Ed', title: 'Sir' })
        .returning('title')
      expect([await titled.execute(), await collect(titled.stream())]).toEqual([
        [{ title: 'Sir' }],
        [{ title: 'Sir' }],
      ])
      const names = (await Account.findAll({ order: ['id'] })).map(({ name }: any) => name)
      expect(names).toEqual(['Ada', 'Bob', 'Di', 'Ed', 'Ed'])
    },
  )

  itIf(family === 'postgres' || family === 'sqlite')(
    'needs no transaction for a getter that reads only its own value',
    async () => {
      const logged: string[] = []
      const { db } = await openAccounts(database, {
        enforce: true,
        log: ({ query }: any) => logged.push(query.sql.split(' ')[0]),
      })
      for (const name of ['apiToken', 'title'])
        await db.updateTable('account').set({ title: 'Dr' }).returning(name).execute()
      expect(logged).toEqual(['update', 'begin', 'commit', 'update'])
    },
  )
})
