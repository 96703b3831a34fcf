import type { Kysely } from 'kysely'
import { expect, it } from 'vitest'
import { withTransaction } from '../../src/index.js'
import { addItem, deferred, openItems } from '../support/items.js'
import { keepSqliteTurns } from '../support/patience.js'
import { onEveryEngine } from '../support/targets.js'

onEveryEngine(
  'transactions under WAL',
  (database) => {
    async function open() {
      keepSqliteTurns()
      const items = await openItems(database)
      await items.sequelize.query('pragma journal_mode = wal')
      return items
    }
    const read = (on: Kysely<any>) => on.selectFrom('item').selectAll().execute()

    it('overlap while they only read', async () => {
      const { sequelize, db, Item } = await open()
      const starters = [
        (then: any) =>
          sequelize.transaction((transaction) => Item.count({ transaction }).then(then)),
        (then: any) => sequelize.transaction((t) => read(withTransaction(db, t)).then(then)),
        (then: any) =>
          db
            .transaction()
            .setAccessMode('read only')
            .execute((trx) => read(trx).then(then)),
      ]
      // None ends before all have read.
      const count = 90
      const everyone = deferred()
      let inside = 0
      const wait = () => (++inside === count ? everyone.resolve() : everyone.promise)
      await Promise.all(Array.from({ length: count }, (_, n) => starters[n % 3]!(wait)))
      expect(inside).toBe(count)
    })

    it('write in turn beside a long reader', async () => {
      const { sequelize, db, Item } = await open()
      const report = await sequelize.transaction()
      await Item.count({ transaction: report })
      await Promise.all(
        Array.from({ length: 60 }, (_, n) =>
          sequelize.transaction(async (transaction) => {
            if (n % 2) await addItem(withTransaction(db, transaction), `${n}`)
            await Item.create({ amount: n }, { transaction })
          }),
        ),
      )
      expect([await Item.count({ transaction: report }), await Item.count()]).toEqual([0, 90])
      await report.commit()
    })

    it('keep their turns once a slow one has turned out to write', async () => {
      const { sequelize, Item } = await open()
      const readThenWrite = (between: () => Promise<unknown>) =>
        sequelize.transaction(async (transaction) => {
          await Item.count({ transaction })
          await between()
          await Item.create({}, { transaction })
        })
      // The reader inside can start only when this one has been passed over.
      await readThenWrite(() => sequelize.transaction((transaction) => Item.count({ transaction })))
      const slowly = () => readThenWrite(() => new Promise((resolve) => setTimeout(resolve, 150)))
      await Promise.all([1, 2, 3, 4].map(slowly))
      expect(await Item.count()).toBe(5)
    })

    it('lose no increment when they read first', async () => {
      const { sequelize, db, Item } = await open()
      await Item.create({ amount: 0 })
      const increment = async (trx: Kysely<any>) => {
        const [{ amount }]: any = await read(trx)
        await trx
          .updateTable('item')
          .set({ amount: amount + 1 })
          .execute()
      }
      await Promise.all(
        Array.from({ length: 40 }, (_, n) =>
          n % 2
            ? db.transaction().execute(increment)
            : sequelize.transaction({ type: 'IMMEDIATE' } as any, (t) =>
                increment(withTransaction(db, t)),
              ),
        ),
      )
      expect(await read(db)).toMatchObject([{ amount: 40 }])
    })
  },
  ({ family, inMemory }) => family === 'sqlite' && !inMemory,
)
