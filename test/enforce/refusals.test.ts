import { CamelCasePlugin, sql } from 'kysely'
import { Sequelize } from 'sequelize'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { fromFinder, toQuery, upsert, withOptions } from '../../src/index.js'
import { definePets } from '../support/pets.js'
import { modelKysely, plainKysely } from '../support/targets.js'
import { defineAccount } from './accounts.js'

function open(config: object = { enforce: true }) {
  const sequelize = new Sequelize({ dialect: 'sqlite', logging: false })
  onTestFinished(() => sequelize.close())
  const { Person, Pet } = definePets(sequelize)
  const models = { person: Person, pet: Pet, account: defineAccount(sequelize) }
  return { sequelize, models, Person, Pet, db: modelKysely(sequelize, models, config) }
}

const STATEMENTS: Record<string, (db: any) => any> = {
  select: (db) => db.selectFrom('pet').selectAll(),
  join: (db) => db.selectFrom('person').leftJoin('pet', 'ownerId', 'person.id').select('ownerId'),
  subquery: (db) => db.deleteFrom('account').where('id', 'in', db.selectFrom('pet').select('id')),
  count: (db) => db.selectFrom('pet').select(db.fn.countAll().as('n')),
  insert: (db) => db.insertInto('pet').values({ name: 'a' }),
  update: (db) => db.updateTable('pet').set({ name: 'a' }),
  conflict: (db) => db.insertInto('pet').values({ id: 1 }).onDuplicateKeyUpdate({ name: 'a' }),
  delete: (db) => db.deleteFrom('pet'),
  restore: (db) => db.updateTable('pet').set({ deletedAt: null }),
  merge: (db) =>
    db.mergeInto('pet').using('person', 'person.id', 'pet.id').whenMatched().thenDelete(),
}

const refusedBy = (db: any) =>
  Object.keys(STATEMENTS).filter((name) => {
    try {
      return !STATEMENTS[name]!(db).compile()
    } catch (error: any) {
      expect(error.message).toMatch(/would skip .* "audit" of Pet.*enforce: { hooks: false }/)
      return true
    }
  })

describe('hooks', () => {
  it.each([
    ['beforeFind', ['select', 'join', 'subquery', 'count']],
    ['afterFind', ['select', 'join', 'subquery', 'count']],
    ['beforeCount', ['count']],
    ['afterCreate', ['insert', 'conflict']],
    ['beforeBulkUpdate', ['update', 'conflict', 'restore']],
    ['afterSave', ['insert', 'update', 'conflict', 'restore']],
    ['beforeValidate', ['insert', 'update', 'conflict', 'restore']],
    ['afterUpsert', ['conflict']],
    ['beforeDestroy', ['delete', 'merge']],
    ['afterBulkRestore', ['restore']],
    ['afterSync', []],
  ])('refuses just the statements that would skip %s', (type, refused) => {
    const { db, Pet } = open()
    Pet.addHook(type as any, 'audit', () => {})
    expect(refusedBy(db)).toEqual(refused)
    expect(refusedBy(withOptions(db, { enforce: { hooks: false } }))).toEqual([])
    expect(refusedBy(withOptions(db, { enforce: { scopes: false } }))).toEqual(refused)
  })

  it('counts global hooks, and those of a cascade', () => {
    const { db, sequelize, Person, Pet } = open()
    sequelize.addHook('beforeUpdate', function stamp() {})
    expect(() => STATEMENTS.update!(db).compile()).toThrow(
      /the global beforeUpdate hook "stamp" of Pet/,
    )
    Person.hasMany(Pet, { as: 'wards', onDelete: 'CASCADE', hooks: true })
    Pet.afterDestroy(() => {})
    expect(() => db.deleteFrom('person').compile()).toThrow(/the afterDestroy hook of Pet/)
  })

  it('follows a cascade of any depth, and a count over a subquery', () => {
    const { db, Person, Pet, models } = open()
    Person.hasMany(Pet, { as: 'wards', onDelete: 'CASCADE', hooks: true })
    Pet.hasMany(models.account, { onDelete: 'CASCADE', hooks: true })
    models.account.beforeDestroy(() => {})
    expect(() => db.deleteFrom('person').compile()).toThrow(/beforeDestroy hook of Account/)
    Pet.beforeCount(() => {})
    const count = db.selectFrom(STATEMENTS.select!(db).as('x')).select(sql`count(*)`.as('n'))
    expect(() => count.compile()).toThrow(/beforeCount/)
  })

  it('takes a finder for its before-find hooks, but not for afterFind', async () => {
    const { db, Pet } = open()
    const compile = async (options = {}) =>
      db
        .selectFrom((await fromFinder(Pet, options)).as('x'))
        .selectAll()
        .compile().sql
    Pet.beforeFind((options: any) => void (options.where = { id: 7 }))
    expect(await compile()).toContain('`id` = 7')
    Pet.afterFind(() => {})
    await expect(compile()).rejects.toThrow(/afterFind hook of Pet/)
    expect(await compile({ hooks: false })).not.toContain('`id` = 7')
  })

  it('refuses an upsert for its write hooks, and not for the rows that it reads back', async () => {
    const { db, sequelize, Pet } = open()
    await sequelize.sync()
    Pet.beforeFind(() => {})
    expect(await upsert(db, 'pet', { id: 1 }, { returning: ['id'] })).toEqual({ rows: [{ id: 1 }] })
    const where = sql<boolean>`exists ${db.selectFrom('pet as other').select('other.id')}`
    await expect(upsert(db, 'pet', { id: 1 }, { where })).rejects.toThrow(/beforeFind/)
    Pet.afterUpdate(() => {})
    await expect(upsert(db, 'pet', { id: 1 })).rejects.toThrow(/afterUpdate/)
    await upsert(db, 'pet', { id: 2 }, { update: [] })
    expect(await Pet.count()).toBe(2)
  })
})

describe('the enforce option', () => {
  it("refuses a model's real table, naming its key", () => {
    const { db } = open()
    for (const query of [
      db.deleteFrom('people'),
      db.selectFrom('PEOPLE as p').selectAll(),
      db.selectFrom('main.people').selectAll(),
      db.withSchema('tenant').updateTable('people').set({ a: 1 }),
      db.selectFrom('pet').innerJoin('people', 'people.id', 'pet.id').select('pet.id'),
      db.with('people', (cte) => cte.selectFrom('other').selectAll()).deleteFrom('people'),
      { compile: () => sql`delete from ${sql.table('people')}`.compile(db) },
    ])
      expect(() => query.compile()).toThrow(/real table of the model "person"/)
    const others = [
      db.selectFrom('other as people').select('people.id'),
      db.selectFrom('archive.people').selectAll(),
      db
        .with('people', (cte) => cte.selectFrom('other').selectAll())
        .selectFrom('people')
        .selectAll(),
      db.schema.createIndex('by_name').on('people').column('name'),
      withOptions(db, { enforce: false }).deleteFrom('people'),
    ]
    for (const query of others) expect(query.compile().sql).toContain('`people`')
  })

  it('refuses CamelCasePlugin, whenever either is added', () => {
    const plugins = [new CamelCasePlugin()]
    const message = /CamelCasePlugin rewrites the keys inside JSON/
    expect(() => open({ enforce: true, plugins })).toThrow(message)
    expect(() => open().db.selectFrom('pet').withPlugin(plugins[0]!)).toThrow(message)
    expect(() => withOptions(open({ enforce: false, plugins }).db, { enforce: true })).toThrow(
      message,
    )
  })

  it('leaves a part on in createKysely, and as it was in withOptions', () => {
    const sealed = (db: any) =>
      db.updateTable('account').set({ apiToken: 'ab' }).compile().parameters[0] !== 'ab'
    expect(sealed(open({ enforce: { hooks: false } }).db)).toBe(true)
    expect(sealed(open({ enforce: { accessors: undefined } }).db)).toBe(true)
    const { db } = open({ enforce: false })
    expect(sealed(withOptions(db, { enforce: { hooks: true } }))).toBe(false)
    expect(
      sealed(withOptions(withOptions(db, { enforce: true }), { enforce: { hooks: false } })),
    ).toBe(true)
    expect(sealed(withOptions(db, { enforce: true }).withoutPlugins())).toBe(true)
  })

  it('holds in a transaction, and refuses a query compiled without it', async () => {
    const { db, sequelize } = open({})
    await sequelize.sync()
    const strict = withOptions(db, { enforce: true })
    await strict.transaction().execute(async (trx) => {
      expect(() => trx.deleteFrom('people').compile()).toThrow(/real table/)
      const loose = db.selectFrom('pet').selectAll().compile()
      for (const runner of [trx, strict])
        await expect(runner.executeQuery(loose)).rejects.toThrow(/compiled by a Kysely without/)
    })
  })

  it('refuses the real name in a query that another Kysely has compiled', async () => {
    const { db, sequelize, models } = open()
    const loose = modelKysely(sequelize, models)
    for (const query of [
      loose.deleteFrom('pet'),
      loose.deleteFrom('accounts'),
      plainKysely(sequelize).deleteFrom('people'),
    ]) {
      await expect(db.executeQuery(query.compile())).rejects.toThrow(/compiled by a Kysely without/)
      expect(() => toQuery(db, query)).toThrow(/compiled by a Kysely without/)
    }
  })

  it('names a bad value', () => {
    const { db, sequelize } = open()
    expect(() => open({ enforce: 'yes' })).toThrow(/must be a boolean or an object, not string/)
    expect(() => open({ enforce: { scope: false } })).toThrow(/no part "scope"/)
    expect(() => withOptions(db, { enforce: { hooks: 0 as any } })).toThrow(
      /"enforce.hooks" must be a boolean/,
    )
    expect(() => withOptions(plainKysely(sequelize), { enforce: true })).toThrow(/needs the models/)
  })

  it('warns once for each cause, and only where it is not given', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const offend = (db: any) => [
      db.insertInto('account').values({ apiToken: 'secret' }).compile().parameters[0],
      db.deleteFrom('people').compile().sql,
      db.withPlugin(new CamelCasePlugin()).isTransaction,
    ]
    const { db, sequelize, models } = open({})
    await sequelize.sync()
    db.selectFrom('other as people').select('people.id').compile()
    db.deleteFrom('accounts').compile()
    await upsert(db, 'account', { id: 1, visits: 2 })
    const unchanged = ['secret', 'delete from `people`', false]
    expect(offend(open({ enforce: false }).db)).toEqual(unchanged)
    expect(warn).not.toHaveBeenCalled()
    for (const one of [db, db, modelKysely(sequelize, models)])
      expect(offend(one)).toEqual(unchanged)
    await upsert(open({}).db, 'account', { id: 1, name: 'a' }).catch(() => {})
    expect(warn.mock.calls.map(([message]) => message)).toEqual([
      expect.stringMatching(/Account.apiToken without running its setter.*enforce: true/),
      expect.stringMatching(/"people" is the real table of the model "person"/),
      expect.stringMatching(/CamelCasePlugin/),
      expect.stringMatching(/Account.name without/),
    ])
  })
})
