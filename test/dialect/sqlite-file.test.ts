import { expect, it } from 'vitest'
import { addItem, deferred, openItems } from '../support/items.js'
import { keepSqliteTurns } from '../support/patience.js'
import { onEveryEngine } from '../support/targets.js'

onEveryEngine(
  'a write that waits for a transaction',
  (database) => {
    async function open() {
      keepSqliteTurns()
      const items = await openItems(database)
      await items.Item.bulkCreate([1, 2, 3, 4, 5].map((amount) => ({ name: `${amount}`, amount })))
      const all = items.db.selectFrom('item').select('amount').orderBy('id')
      return { ...items, all }
    }
    const aMoment = () => new Promise(setImmediate)

    it.each(['Kysely', 'Sequelize'])(
      "lets a stream end, for which %s's commit waits",
      async (owner) => {
        const { sequelize, db, Item, all, names } = await open()
        const others: Promise<unknown>[] = []
        const streamed = []
        for await (const { amount } of all.stream(1)) {
          streamed.push(amount)
          if (amount === 1) {
            const written = deferred<unknown>()
            others.push(
              owner === 'Kysely'
                ? db.transaction().execute((trx) => addItem(trx, 'a').then(written.resolve))
                : sequelize.transaction((transaction) =>
                    Item.create({ name: 'a' }, { transaction }).then(written.resolve),
                  ),
            )
            await written.promise
            others.push(addItem(db, 'b'), db.deleteFrom('item').where('name', '=', 'b').execute())
            others.push(addItem(db, 'c'))
            await aMoment()
          }
          expect(await all.execute()).toHaveLength(5)
        }
        await Promise.all(others)
        expect(streamed).toEqual([1, 2, 3, 4, 5])
        expect((await names()).slice(5)).toEqual(['a', 'c'])
      },
    )

    it('lets that transaction read outside itself', async () => {
      const { db, all, names } = await open()
      const isWriting = deferred()
      let waiting: Promise<unknown> | undefined
      await db.transaction().execute(async (trx) => {
        await addItem(trx, 'a')
        waiting = db.connection().execute(async (own) => {
          await own.selectFrom('item').selectAll().execute()
          isWriting.resolve()
          await addItem(own, 'b')
          await addItem(own, 'c')
        })
        await isWriting.promise
        await aMoment()
        expect(await all.execute()).toHaveLength(5)
      })
      await waiting
      expect((await names()).slice(5)).toEqual(['a', 'b', 'c'])
    })
  },
  ({ family, inMemory }) => family === 'sqlite' && !inMemory,
)
