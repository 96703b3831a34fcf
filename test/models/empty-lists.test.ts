import { Op } from 'sequelize'
import { expect, it } from 'vitest'
import { withOptions } from '../../src/index.js'
import { openZoo, type Zoo } from '../associations/zoo.js'
import { onEveryEngine } from '../support/targets.js'

onEveryEngine('empty lists', (database) => {
  const zoo = {} as Zoo
  database.setUp(async () => void Object.assign(zoo, await openZoo(database)))

  it.each([
    ['in', Op.in],
    ['not in', Op.notIn],
  ] as const)('reads "%s []" as Sequelize does', async (operator, op) => {
    const where = { ownerId: { [op]: [] } }
    const expected = await zoo.models.pet.findAll({
      attributes: ['id'],
      where,
      order: ['id'],
      raw: true,
    })
    const pets = zoo.db.selectFrom('pet').select('id').orderBy('id')
    expect(await pets.where('ownerId', operator, []).execute()).toEqual(expected)
    expect(await pets.groupBy('id').having('id', operator, []).execute()).toEqual(expected)
    const other = operator === 'in' ? 'not in' : 'in'
    expect(await pets.where((eb) => eb.not(eb('id', other, []))).execute()).toEqual(expected)

    const plain = await zoo.db
      .selectFrom('follows')
      .selectAll()
      .where('fan_id', operator, [])
      .execute()
    expect(plain).toHaveLength(operator === 'in' ? 0 : 2)
  })

  it('changes no row for "in []"', async () => {
    const result = await zoo.db.deleteFrom('pet').where('id', 'in', []).executeTakeFirstOrThrow()
    expect([result.numDeletedRows, await zoo.models.pet.count()]).toEqual([0n, 6])
  })

  it.each(['tag', 'follows'])('inserts nothing into %s for "values([])"', async (table) => {
    const count = () => (table === 'tag' ? zoo.models.tag : zoo.sequelize.models.follows!).count()
    const before = await count()
    zoo.models.tag.addHook('beforeCreate', 'never', () => expect.unreachable())
    for (const db of [zoo.db, withOptions(zoo.db, { enforce: { hooks: 'run' } })]) {
      const insert = db.insertInto(table).values([])
      const result = await insert.executeTakeFirstOrThrow()
      expect([result.numInsertedOrUpdatedRows, result.insertId]).toEqual([0n, undefined])
      if (database.family !== 'mysql') expect(await insert.returningAll().execute()).toEqual([])
    }
    expect(await count()).toBe(before)
  })
})
