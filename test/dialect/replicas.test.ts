import { sql, type Kysely } from 'kysely'
import { afterAll, expect, it } from 'vitest'
import { withOptions, withTransaction } from '../../src/index.js'
import { abortWhenSleeping, addItem, openItems, slowSelect } from '../support/items.js'
import { hasSignals } from '../support/packages.js'
import { hasServer, itIf, onEveryEngine, plainKysely, TestDatabase } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

onEveryEngine(
  'replicas',
  (database) => {
    const { family } = database
    // A second database with other rows stands in for the replica, and shows where a query went.
    const replica = new TestDatabase(database.target)
    let sequelize: any, db: Kysely<any>, reader: Kysely<any>, replicaNames: () => Promise<string[]>
    const select = (on: Kysely<any>) => on.selectFrom('item').select('name').where('id', '=', 1)
    const source = async (query: any) => (await query.execute())[0].name

    database.setUp(async () => {
      await replica.create()
      const onReplica = await openItems(replica)
      replicaNames = onReplica.names
      await addItem(onReplica.db, 'replica')
      await addItem((await openItems(database)).db, 'writer')
      const replication = {
        write: { ...database.options },
        read: [{ ...replica.options }, { ...replica.options }],
      }
      sequelize = database.open({ replication, pool: { max: 1 } } as any)
      db = plainKysely(sequelize)
      reader = withOptions(db, { useMaster: false })
    })
    // The replicated instance holds connections to both.
    afterAll(() => database.close().then(() => replica.drop()))

    it('reads from a replica only on request', async () => {
      expect(await source(select(db))).toBe('writer')
      expect(await source(select(reader))).toBe('replica')
      expect(
        await source(
          select(reader).where('name', '!=', sql.lit('for update')).orderBy('id', 'desc'),
        ),
      ).toBe('replica')
      expect(await source(select(withOptions(reader, { useMaster: true })))).toBe('writer')
      for await (const row of select(reader).stream()) expect(row.name).toBe('replica')
    })

    it('keeps writes, raw SQL, sessions and transactions on the writer', async () => {
      await addItem(reader, 'written')
      expect(await replicaNames()).toEqual(['replica'])
      expect((await sql`select name from item where id = 1`.execute(reader)).rows).toEqual([
        { name: 'writer' },
      ])
      expect(await reader.transaction().execute((trx) => source(select(trx)))).toBe('writer')
      expect(await reader.connection().execute((session) => source(select(session)))).toBe('writer')
      await sequelize.transaction(async (transaction: any) => {
        expect(await source(select(withTransaction(reader, transaction)))).toBe('writer')
        expect(
          await source(select(withOptions(withTransaction(db, transaction), { useMaster: false }))),
        ).toBe('writer')
      })
    })

    itIf(family !== 'mssql')('keeps locking reads on the writer', async () => {
      expect(await source(select(reader).forUpdate())).toBe('writer')
      expect(await source(select(reader).modifyEnd(sql`for update`))).toBe('writer')
      expect(await source(reader.selectFrom(select(reader).forUpdate().as('t')).selectAll())).toBe(
        'writer',
      )
    })

    itIf(family === 'postgres')('keeps writing CTEs on the writer', async () => {
      const touched = reader.with('t', (cte) =>
        cte.updateTable('item').set({ amount: 1 }).where('id', '=', 1).returning('name'),
      )
      expect(await source(touched.selectFrom('t').selectAll())).toBe('writer')
    })

    itIf(hasSignals)('cancels a query on a replica', async () => {
      // On MySQL itself, an interrupted sleep() is no error.
      if (!database.target.isMysql) expectWarnings(/^`query` failed in the background/)
      const options = abortWhenSleeping(replica, 'cancel query')
      await expect(slowSelect(reader, family).execute(options)).rejects.toThrow('stop')
      expect(await source(select(reader))).toBe('replica')
    })
  },
  hasServer,
)
