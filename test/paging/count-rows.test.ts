import { CamelCasePlugin, sql } from 'kysely'
import { expect, it } from 'vitest'
import { countRows, withOptions, withTransaction } from '../../src/index.js'
import { openZoo, type Zoo } from '../associations/zoo.js'
import { itIf, onEveryEngine, plainKysely } from '../support/targets.js'

onEveryEngine('countRows', (database) => {
  const zoo = {} as Zoo
  database.setUp(async () => void Object.assign(zoo, await openZoo(database)))
  const pets = () => zoo.db.selectFrom('pet')
  const owned = () => pets().innerJoin('person', 'person.id', 'pet.ownerId')

  it.each<[string, () => any]>([
    ['all attributes', () => pets().selectAll()],
    ['no rows', () => pets().select('id').where('id', '<', 0)],
    ['a join with repeated names', () => owned().selectAll()],
    ['a repeated alias', () => owned().select(['pet.name as n', 'person.name as n'])],
    ['distinct', () => pets().select('species').distinct()],
    ['distinct with repeated names', () => owned().select(['pet.name', 'person.name']).distinct()],
    ['groups', () => pets().select('ownerId').groupBy('ownerId')],
    [
      'groups that having limits',
      () =>
        pets()
          .select('ownerId')
          .groupBy('ownerId')
          .having((eb) => eb.fn.countAll(), '>', 1),
    ],
    ['one aggregate', () => pets().select(sql`max(id)`.as('last'))],
    ['a union', () => pets().select('species as x').union(pets().select('name as x'))],
    ['an include', () => pets().select((eb) => ['id', zoo.include(eb, 'pet.tags')])],
    [
      'an include with distinct',
      () =>
        pets()
          .select((eb) => ['species', zoo.include(eb, 'pet.owner')])
          .distinct(),
    ],
    ['deleted rows', () => withOptions(zoo.db, { paranoid: false }).selectFrom('pet').selectAll()],
    ['the plain dialect', () => plainKysely(zoo.sequelize).selectFrom('pets').select('id')],
    [
      'a plugin',
      () =>
        plainKysely(zoo.sequelize, { plugins: [new CamelCasePlugin()] })
          .selectFrom('petTags')
          .select('petId')
          .distinct(),
    ],
  ])('counts %s, whatever the page', async (_, query) => {
    const { length } = await query().execute()
    expect(await countRows(query())).toBe(length)
    expect(
      await countRows(
        query()
          .orderBy(sql`1`)
          .limit(1)
          .offset(1),
      ),
    ).toBe(length)
  })

  itIf(!database.target.lacksCtes)('counts the rows of a CTE', async () => {
    const cats = zoo.db.with('cats', () => pets().select('id').where('species', '=', 'cat'))
    expect(await countRows(cats.selectFrom('cats').selectAll().limit(1))).toBe(4)
  })

  it("runs in the query's transaction", async () => {
    const transaction = await zoo.sequelize.transaction()
    await zoo.models.pet.create({ name: 'New' }, { transaction })
    const query = withTransaction(zoo.db, transaction).selectFrom('pet').select('id')
    const count = await countRows(query.limit(1).forUpdate()).finally(() => transaction.rollback())
    expect(count).toBe((await zoo.models.pet.count()) + 1)
  })

  it('refuses what is no select, and a write that would run again', async () => {
    await expect(countRows([] as never)).rejects.toThrow(/needs a select/)
    const writing = zoo.db.with('gone', (db) => db.deleteFrom('pet').returning('id'))
    await expect(countRows(writing.selectFrom('gone').selectAll())).rejects.toThrow(/again/)
  })
})
