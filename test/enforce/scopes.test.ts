import { sql } from 'kysely'
import { col, DataTypes, fn, literal, Op, where } from 'sequelize'
import { expect, it } from 'vitest'
import { upsert, withOptions } from '../../src/index.js'
import { eventually } from '../support/patience.js'
import { column, stored } from '../support/pets.js'
import { hasPostgresMerge, itIf, modelKysely, onEveryEngine } from '../support/targets.js'

onEveryEngine('scopes', (database) => {
  const { family } = database.target
  const hasReturning = family === 'postgres' || family === 'sqlite'

  /** Of the members, the scope shows Ada and Bob; of the teams, Red. Cy's team is Red, and Bob's Blue. */
  async function open() {
    const sequelize = database.open()
    const Team = sequelize.define<any>(
      'Team',
      { name: DataTypes.STRING, isOpen: DataTypes.BOOLEAN },
      { underscored: true, timestamps: false, defaultScope: { where: { isOpen: true } } },
    )
    const Member = sequelize.define<any>(
      'Member',
      { name: DataTypes.STRING, tenantId: DataTypes.INTEGER, secret: DataTypes.STRING },
      {
        underscored: true,
        paranoid: true,
        defaultScope: {
          where: { [Op.or]: [{ tenantId: 1 }, { tenantId: 3 }] },
          attributes: { exclude: ['secret'] },
          order: [['name', 'DESC']],
          limit: 1,
        },
      },
    )
    Member.belongsTo(Team, { as: 'team', constraints: false })
    Member.belongsTo(Member, { as: 'boss', constraints: false })
    await sequelize.sync({ force: true })
    await Team.bulkCreate([
      { name: 'Red', isOpen: true },
      { name: 'Blue', isOpen: false },
    ])
    await Member.bulkCreate([
      { name: 'Ada', tenantId: 1, teamId: 1, secret: 'a', bossId: 2 },
      { name: 'Bob', tenantId: 1, teamId: 2, secret: 'b', bossId: 3 },
      { name: 'Cy', tenantId: 2, teamId: 1, secret: 'c' },
      { name: 'Di', tenantId: 1, teamId: 1, secret: 'd', deletedAt: new Date() },
    ])
    const on = (member: any) => modelKysely(sequelize, { member, team: Team }, { enforce: true })
    const names = async () => (await stored(Member.unscoped())).map((row: any) => row.name)
    return { Member, Team, on, names, db: on(Member) }
  }

  it('holds in froms, subqueries and joins, and no or reaches past it', async () => {
    const { db } = await open()
    const members = db.selectFrom('member as m').select('m.name').orderBy('m.id')
    expect(await column(members.where(sql<boolean>`1 = 1 or 1 = 1`))).toEqual(['Ada', 'Bob'])
    expect(await column(members.where('teamId', 'in', db.selectFrom('team').select('id')))).toEqual(
      ['Ada'],
    )
    const joined = (kind: string) =>
      (members as any)[kind]('team', 'team.id', 'm.teamId').select('team.name as team')
    expect(await column(joined('innerJoin'), 'team')).toEqual(['Red'])
    expect(await column(joined('leftJoin'), 'team')).toEqual(['Red', null])
    expect(await column(joined('rightJoin'))).toEqual(['Ada'])
    const all = withOptions(db, { paranoid: false })
      .selectFrom('member')
      .select('name')
      .orderBy('id')
    expect(await column(all)).toEqual(['Ada', 'Bob', 'Di'])
    const everyone = withOptions(db, { enforce: { scopes: false } }).selectFrom('member')
    expect(await column(everyone.select('name').orderBy('id'))).toEqual(['Ada', 'Bob', 'Cy'])
  })

  it('holds in updates and deletes, forced ones too', async () => {
    const { db, Member, names } = await open()
    await db
      .updateTable('member')
      .set({ name: 'X' })
      .where(sql<boolean>`1 = 1 or 1 = 1`)
      .execute()
    expect(await names()).toEqual(['X', 'X', 'Cy', 'Di'])
    await db.deleteFrom('member').execute()
    expect(await Member.unscoped().count()).toBe(1)
    await withOptions(db, { force: true }).deleteFrom('member').execute()
    expect(await names()).toEqual(['Cy'])
  })

  itIf(family === 'mysql')('holds for a delete that names its table twice', async () => {
    const { db, names } = await open()
    await withOptions(db, { force: true })
      .deleteFrom('member')
      .using('member')
      .innerJoin('team', 'team.id', 'teamId')
      .execute()
    expect(await names()).toEqual(['Bob', 'Cy'])
  })

  itIf(hasPostgresMerge(database.target))('holds on both sides of a merge', async () => {
    const { db, names } = await open()
    await db
      .mergeInto('member')
      .using('team', 'team.id', 'member.teamId')
      .whenMatched()
      .thenUpdateSet({ name: 'X' })
      .execute()
    expect(await names()).toEqual(['X', 'Bob', 'Cy', 'Di'])
  })

  it('leaves excluded attributes out of selectAll(), and gives one that is named', async () => {
    const { db, Member, on } = await open()
    const from = db.selectFrom('member').orderBy('member.id')
    const expected = (await stored(Member, { limit: 9, paranoid: true })).reverse()
    expect(await from.selectAll().execute()).toEqual(expected)
    expect(await column(from.selectAll().select('secret'), 'secret')).toEqual(['a', 'b'])
    const listed = on(Member.scope({ attributes: ['id', 'name', [fn('upper', 'x'), 'name']] }))
    expect(await listed.selectFrom('member').selectAll().where('id', '=', 1).execute()).toEqual([
      { id: 1 },
    ])
    if (!hasReturning) return
    const full = from.fullJoin('team', 'team.id', 'member.teamId')
    expect(await full.selectAll('member').execute()).toEqual(expected)
    expect(await column(full.select('secret'), 'secret')).toEqual(['a', 'b'])
    const [updated] = await db.updateTable('member').set({ name: 'X' }).returningAll().execute()
    expect(Object.keys(updated!)).toEqual(Object.keys(expected[0]))
    if (family !== 'postgres') return
    for (const query of [from, full]) {
      const [row] = await column(query.select((eb) => eb.fn.toJson('member').as('name')))
      expect(Object.keys(row)).toEqual(Object.keys(expected[0]))
    }
  })

  it('follows any scope given in models as Sequelize does, in reads and writes', async () => {
    const quote = (name: string) => (family === 'mysql' ? `\`${name}\`` : `"${name}"`)
    const scopes = (Team: any) => [
      { where: { name: { [Op.like]: "%'?$1%" } } },
      { where: where(fn('lower', col('Member.name')), 'bob') },
      { where: literal(`${quote('Member')}.tenant_id = 2 or team_id = 2`) },
      { where: { id: { [Op.col]: 'Member.team_id' } } },
      { where: { tenantId: 1 }, paranoid: false },
      { include: [{ model: Team, as: 'team' }] },
      { include: [{ model: Team, as: 'team', required: false }] },
      { include: [{ association: 'boss', required: true }] },
      {
        include: [{ model: Team.unscoped(), as: 'team', where: { id: { [Op.col]: 'Member.id' } } }],
      },
    ]
    for (let place = 0; place < 9; place++) {
      const { Member, Team, on, names } = await open()
      Member.addScope('defaultScope', { where: { tenantId: 1 } }, { override: true })
      const Scoped = Member.scope(scopes(Team)[place])
      const expected = (await Scoped.findAll({ order: ['id'] })).map((one: any) => one.name)
      const db = on(Scoped)
      const twice = db.selectFrom('member as a').leftJoin('member as b', 'b.id', 'a.id')
      expect(await column(twice.select('b.name').orderBy('a.id')), `scope ${place}`).toEqual(
        expected,
      )
      const before = await names()
      const marked = (mark: string) =>
        before.map((name: string) => (expected.includes(name) ? mark : name))
      await db.updateTable('member').set({ secret: 'X' }).execute()
      const changed = (await stored(Member.unscoped())).filter((row: any) => row.secret === 'X')
      expect(changed.map((row: any) => row.name)).toEqual(expected)
      for (const id of [1, 2, 3, 4])
        await upsert(withOptions(db, { paranoid: false }), 'member', { id, name: 'Y' })
      expect((await names()).slice(0, 3)).toEqual(marked('Y').slice(0, 3))
    }
  })

  it('keeps the scope of a subquery, inside a query that has none', async () => {
    const { db } = await open()
    const everyone = withOptions(db, { enforce: false })
      .selectFrom('member')
      .select('name')
      .orderBy('id')
    expect(await column(everyone.where('id', 'in', db.selectFrom('member').select('id')))).toEqual([
      'Ada',
      'Bob',
    ])
  })

  itIf(family !== 'mssql')(
    'follows a JSON path, and an include with the name of the table',
    async () => {
      const sequelize = database.open()
      const Node = sequelize.define<any>('Node', { meta: DataTypes.JSON }, { tableName: 'nodes' })
      Node.hasMany(Node, { as: 'nodes', foreignKey: 'parentId', constraints: false })
      await Node.sync({ force: true })
      await Node.bulkCreate([
        { meta: { a: 1 } },
        { meta: { a: 1 }, parentId: 1 },
        { meta: { a: 2 } },
        { parentId: 3 },
      ])
      const node = Node.scope({
        where: { 'meta.a': 1 },
        include: [{ association: 'nodes', required: true }],
      })
      await modelKysely(sequelize, { node }, { enforce: true }).deleteFrom('node').execute()
      expect((await stored(Node)).map((row: any) => row.id)).toEqual([2, 3, 4])
    },
  )

  itIf(family === 'postgres')('tests a row again after waiting for its lock', async () => {
    const { Member, on, names } = await open()
    const db = on(
      Member.scope({ where: literal('"Member".tenant_id = 1 and "Member".tableoid > 0') }),
    )
    const transaction = await Member.sequelize!.transaction()
    await Member.update({ tenantId: 2 }, { where: { id: 1 }, transaction })
    const waiting = db.updateTable('member').set({ name: 'X' }).execute()
    const blocked = sql`select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`
    await eventually(async () => expect((await blocked.execute(db)).rows).toHaveLength(1))
    await transaction.commit()
    await waiting
    expect(await names()).toEqual(['Ada', 'X', 'Cy', 'Di'])
  })

  itIf(family === 'postgres')(
    'leaves an included model in a schema of its own under withSchema',
    async () => {
      const { Member, Team, on } = await open()
      Member.belongsTo(Team.schema('shared'), { as: 'plan', constraints: false })
      const db = on(Member.scope({ include: [{ association: 'plan', required: true }] }))
      expect(db.withSchema('acme').selectFrom('member').select('id').compile().sql).toMatch(
        /"acme"."members".*"shared"."teams"/,
      )
    },
  )

  itIf(family === 'mysql')('keeps an outer join outer in a delete from both tables', async () => {
    const { db, Team } = await open()
    await Team.create({ name: 'Empty', isOpen: true })
    await withOptions(db, { force: true })
      .deleteFrom(['team', 'member'])
      .using('team')
      .leftJoin('member', 'teamId', 'team.id')
      .where('team.name', '=', 'Empty')
      .execute()
    expect(await Team.unscoped().count()).toBe(2)
  })

  it('reads the scope anew for each query', async () => {
    const { db, Member } = await open()
    const query = db.selectFrom('member').select('name').orderBy('id')
    expect(await column(query)).toEqual(['Ada', 'Bob'])
    Member.addScope('defaultScope', { where: { tenantId: 2 } }, { override: true })
    expect(await column(query)).toEqual(['Cy'])
  })

  it('does not let an upsert update or show a hidden row', async () => {
    const { db, names } = await open()
    const rows = [
      { id: 1, name: 'X' },
      { id: 3, name: 'X' },
    ]
    await expect(upsert(db, 'member', rows, { returning: true })).rejects.toThrow(/its scope hides/)
    expect(await names()).toEqual(['Ada', 'Bob', 'Cy', 'Di'])
    await upsert(db, 'member', [...rows, { id: 4, name: 'Y' }])
    expect(await names()).toEqual(['X', 'Bob', 'Cy', 'Y'])
    const leaving = [
      { id: 2, tenantId: 7, name: 'Z' },
      { id: 9, tenantId: 7, name: 'Z' },
    ]
    const result = await upsert(db, 'member', leaving, { returning: true })
    expect(result.rows).toMatchObject(leaving)
    expect(result.rows[0]).not.toHaveProperty('secret')
  })

  itIf(family !== 'mssql')('limits a conflict update, or refuses it', async () => {
    const { db, names } = await open()
    const insert = db.insertInto('member').values([{ id: 1 }, { id: 3 }])
    for (const query of [
      insert.onDuplicateKeyUpdate({ name: 'X' }),
      insert.orReplace(),
      db.replaceInto('member').values({ id: 3 }),
    ])
      expect(() => query.compile()).toThrow(/The scope of Member cannot limit/)
    if (!hasReturning) return
    await insert
      .onConflict((conflict) =>
        conflict
          .column('id')
          .doUpdateSet({ name: 'X' })
          .where(sql<boolean>`1 = 1 or 1 = 1`),
      )
      .execute()
    expect(await names()).toEqual(['X', 'Bob', 'Cy', 'Di'])
  })

  it('refuses what it cannot follow', async () => {
    const { Member, on, db } = await open()
    for (const scope of [
      { group: ['name'] },
      { where: { '$team.name$': 'Red' }, include: ['team'] },
      { include: [{ association: 'team', right: true }] },
      { where: literal('id = :id'), replacements: { id: 1 } },
    ])
      expect(() => on(Member.scope(scope)).selectFrom('member').selectAll().compile()).toThrow(
        /The scope of Member uses/,
      )
    await expect(sql`select * from ${sql.table('team')}`.execute(db)).rejects.toThrow(
      /Raw SQL would skip the scope of Team/,
    )
  })
})
