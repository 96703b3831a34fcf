import { DataTypes, fn } from 'sequelize'
import { expect, it } from 'vitest'
import * as first from '../../src/index.js'
import { addItem, deferred, failure, openItems } from '../support/items.js'
import { loadSecondCopy, onEveryEngine } from '../support/targets.js'

const second = await loadSecondCopy()

onEveryEngine('two loaded copies', (database) => {
  it('agree on values and options', async () => {
    expect(second.upsert).not.toBe(first.upsert)
    const sequelize = database.open()
    const Word = sequelize.define<any>('Word', { text: DataTypes.STRING }, { paranoid: true })
    await Word.sync()
    const db: any = first.createKysely({ sequelize, models: { word: Word } })
    await second.upsert(db, 'word', [1, 2].map((id) => ({ id, text: fn('lower', 'ABC') })) as any)
    await Word.destroy({ where: { id: 1 } })
    const trx = await first.withOptions(db, { paranoid: false }).startTransaction().execute()
    const quiet = second.withOptions(trx, { logging: false })
    expect(await quiet.selectFrom('word').select('text').execute()).toEqual(
      Array(2).fill({ text: 'abc' }),
    )
    await quiet.commit().execute()
  })

  it("keep out of each other's transactions", async () => {
    const { sequelize, Item, names } = await openItems(database)
    const [one, other] = [first, second].map(
      (copy) => copy.createKysely({ sequelize, models: { item: Item } }) as any,
    )
    const begun = deferred()
    const undone = failure(
      one.transaction().execute(async (trx: any) => {
        begun.resolve()
        for (const name of ['x', 'y', 'z']) await addItem(trx, name)
        throw new Error('undo')
      }),
    )
    await begun.promise
    await Promise.all([undone, addItem(other, 'a')])
    await sequelize.transaction((transaction) =>
      Promise.allSettled(
        ['b', 'undo', 'c', 'undo'].map((name, n) =>
          first
            .withTransaction(n % 2 ? one : other, transaction)
            .transaction()
            .execute(async (trx: any) => {
              await second
                .withTransaction(trx, await first.getTransaction(trx))
                .insertInto('item')
                .values({ name })
                .execute()
              if (name === 'undo') throw new Error(name)
            }),
        ),
      ),
    )
    expect(await names()).toEqual(['a', 'b', 'c'])
  })
})
