import pg from 'pg'
import { afterEach, expect, it, vi } from 'vitest'
import { isPostgres, onEveryEngine, plainKysely } from '../support/targets.js'

onEveryEngine(
  'what the page on migrations and tracing says',
  (database) => {
    const query = (db: ReturnType<typeof plainKysely>) =>
      db.selectNoFrom((eb) => eb.lit(1).as('one')).execute()

    afterEach(() => void vi.restoreAllMocks())

    it("leaves a migration's runner no connection after db.destroy(), unless told to", async () => {
      const sequelize = database.open()
      const migrate = async (config: object) => {
        const db = plainKysely(sequelize, config)
        await query(db)
        await db.destroy()
        await sequelize.query('select 1')
      }
      await migrate({ closeOnDestroy: false })
      await expect(migrate({})).rejects.toThrow('after the connection manager was closed')
    })

    it('shows a query to a wrapper on the driver, and not to one on sequelize.query', async () => {
      const sequelize = database.open()
      await sequelize.authenticate()
      const [onSequelize, onDriver] = [
        vi.spyOn(sequelize, 'query'),
        vi.spyOn(pg.Client.prototype, 'query'),
      ]
      await query(plainKysely(sequelize))
      expect(onSequelize).not.toHaveBeenCalled()
      expect(onDriver.mock.calls).toMatchObject([{ 0: { text: 'select 1 as "one"' } }])
    })
  },
  isPostgres,
)
