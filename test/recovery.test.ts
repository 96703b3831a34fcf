import { expect, it } from 'vitest'
import { addItem, openItems, slowSelect } from './support/items.js'
import { hasOwnServer, hasServer, onEveryEngine } from './support/targets.js'

onEveryEngine(
  'a test that times out',
  (database) => {
    let items: Awaited<ReturnType<typeof openItems>>
    database.setUp(async () => void (items = await openItems(database, { pool: { max: 1 } })))

    it.fails('is left with a lock and the only connection', { timeout: 300 }, async () => {
      await items.db.transaction().execute(async (trx) => {
        await addItem(trx, 'a')
        await slowSelect(trx, database.family).execute()
      })
    })

    it('does not fail the next', async () => {
      await addItem(items.db, 'a')
      expect(await items.names()).toEqual(['a'])
    })
  },
  (target) => hasOwnServer(target) || !hasServer(target),
)
