import { CamelCasePlugin, isAbortedTransactionError, sql, type Kysely } from 'kysely'
import { Migrator } from 'kysely/migration'
import { expect, it } from 'vitest'
import { failure } from '../support/items.js'
import { hasOwnDialect, ownKysely } from '../support/own-dialect.js'
import { onOldestKysely, onOldestPeers } from '../support/packages.js'
import { hasPostgresMerge, itIf, onEveryEngine, plainKysely } from '../support/targets.js'

onEveryEngine(
  "beside Kysely's own dialect",
  (database) => {
    const { family } = database

    /** Runs a script on each side, on a new table, and expects the same answers. */
    async function compare(script: (db: Kysely<any>) => Promise<unknown>, config = {}) {
      const answers = []
      for (const db of [ownKysely(database, config), plainKysely(database.open(), config)]) {
        await db.schema.dropTable('thing').ifExists().execute()
        await db.schema
          .createTable('thing')
          .addColumn('id', family === 'postgres' ? 'serial' : 'integer', (column) =>
            family === 'postgres' ? column.primaryKey() : column.primaryKey().autoIncrement(),
          )
          .addColumn('full_name', 'varchar(20)', (column) => column.unique())
          .addColumn('n', 'integer', (column) => column.defaultTo(7))
          .execute()
        answers.push(await script(db).finally(() => db.destroy()))
      }
      expect(answers[1]).toEqual(answers[0])
      return answers[1] as any
    }

    const inOrder = (build: (db: Kysely<any>) => any[]) => async (db: Kysely<any>) => {
      const results = []
      for (const query of build(db)) results.push(await db.executeQuery(query.compile(db)))
      // Where a statement changes no row, mysql2 2.3 leaves out the count.
      if (onOldestPeers)
        return results.map((one) => ({ ...one, numChangedRows: one.numChangedRows ?? 0n }))
      return results
    }
    const row = (full_name: string, n = 1) => ({ full_name, n })

    it('reports the same rows, ids and counts', async () => {
      const results = await compare(
        inOrder((db) => [
          db.insertInto('thing').values(row('a')),
          db.insertInto('thing').values([row('b'), row('c', 2)]),
          db.updateTable('thing').set({ n: 1 }),
          db.updateTable('thing').set({ n: 1 }).where('id', '=', 1),
          db.updateTable('thing').set({ n: 1 }).where('id', '=', 99),
          sql`-- a note${sql.raw('\n')}update thing set n = ${1} where id < 3`,
          sql`/* select */ insert into thing (full_name) values ('returning')`,
          db.selectFrom('thing').selectAll().orderBy('id'),
          db.selectFrom('thing').selectAll().where('id', '=', 99),
          database.target.lacksCtes
            ? sql`select * from (select id from thing) c order by id`
            : sql`with c as (select id from thing) select * from c order by id`,
          db.deleteFrom('thing').where('id', '>', 2),
          db.schema.createIndex('thing_n').on('thing').column('n'),
          db.deleteFrom('thing').where('id', '>', 2),
        ]),
      )
      expect(results[3].numAffectedRows).toBe(1n)
      expect(results[7].numAffectedRows).toBeUndefined()
    })

    itIf(family === 'mysql')('counts replace, ignore and duplicate keys alike', async () => {
      const upsert = (db: Kysely<any>, rows: object[]) =>
        db
          .insertInto('thing')
          .values(rows)
          .onDuplicateKeyUpdate({ n: sql`values(n)` })
      await compare(
        inOrder((db) => [
          upsert(db, [row('a')]),
          upsert(db, [row('a')]),
          upsert(db, [row('a', 2)]),
          upsert(db, [row('a', 2), row('b'), row('c')]),
          upsert(db, [row('a', 2), row('b', 5), row('d')]),
          sql`insert into thing (full_name, n) values ('a', 2) on duplicate key update n = 2`,
          db.insertInto('thing').ignore().values(row('a')),
          db
            .insertInto('thing')
            .ignore()
            .values([row('a'), row('e')]),
          db.replaceInto('thing').values(row('a', 9)),
        ]),
      )
    })

    itIf(family !== 'mysql')('handles returning, conflicts and leading CTEs alike', async () => {
      await compare(
        inOrder((db) => {
          const withCte = db.with('c', (cte) => cte.selectFrom('thing').select('id'))
          const ids = db.selectFrom('c').select('id')
          return [
            db
              .insertInto('thing')
              .values([row('a'), row('b')])
              .returningAll(),
            db
              .insertInto('thing')
              .values(row('a'))
              .onConflict((conflict) => conflict.doNothing()),
            withCte.updateTable('thing').set({ n: 3 }).where('id', 'in', ids),
            sql`with c as (select 1 as id) update thing set n = 4 where id in (select id from c)`,
            sql`update thing set n = 5 returning n`,
            db.updateTable('thing').set({ n: 6 }).where('id', '=', 99).returning('id'),
            withCte.deleteFrom('thing').where('id', 'in', ids).returning('full_name'),
          ]
        }),
      )
    })

    itIf(family === 'sqlite')('counts or ignore and replace alike', async () => {
      await compare(
        inOrder((db) => [
          db.insertInto('thing').values(row('a')),
          db.insertInto('thing').orIgnore().values(row('a')),
          db.insertInto('thing').orReplace().values(row('a', 2)),
          db.replaceInto('thing').values(row('a', 3)),
          sql`pragma table_info(thing)`,
          sql`values (1, 2);`,
        ]),
      )
    })

    itIf(hasPostgresMerge(database.target))('counts a merge alike', async () => {
      const [, merged] = await compare(
        inOrder((db) => [
          db.insertInto('thing').values([row('a'), row('b')]),
          db
            .mergeInto('thing')
            .using('thing as s', 's.id', 'thing.id')
            .whenMatched()
            .thenUpdateSet({ n: 2 }),
        ]),
      )
      expect(merged.numAffectedRows).toBe(2n)
    })

    itIf(family !== 'mysql' && !onOldestKysely)(
      'reports a transaction that an error has ended alike',
      async () => {
        const outcomes = await compare(async (db) => {
          const spoil = async (trx: Kysely<any>) => {
            const insert = trx.insertInto('thing').values(row('a'))
            await insert.execute()
            const again = family === 'sqlite' ? insert.orRollback() : insert
            return isAbortedTransactionError(await failure(again.execute()))
          }
          const trx = await db.startTransaction().execute()
          const byStatement = await spoil(trx)
          const byCommit = isAbortedTransactionError(await failure(trx.commit().execute()))
          const byCallback = isAbortedTransactionError(
            await failure(db.transaction().execute(spoil)),
          )
          const rows = await db.selectFrom('thing').selectAll().execute()
          return {
            byStatement,
            byCommit,
            byCallback,
            ended: [trx.isRolledBack, trx.isCommitted],
            rows,
          }
        })
        expect(outcomes).toMatchObject({ byCommit: true, byCallback: true, ended: [true, false] })
      },
    )

    it('explains reads and writes', async () => {
      const how = family === 'sqlite' ? sql`query plan` : undefined
      const shapes = await compare(async (db) => {
        const read = await db.selectFrom('thing').selectAll().explain(undefined, how)
        const write = await db.updateTable('thing').set({ n: 1 }).explain(undefined, how)
        return [Object.keys(read[0]!), Object.keys(write[0]!)]
      })
      expect(shapes[0]).not.toEqual([])
    })

    it('introspects and applies plugins alike', async () => {
      const { tables, rows } = await compare(
        async (db) => {
          await db.insertInto('thing').values({ fullName: 'a' }).execute()
          const all = await db.introspection.getTables()
          return { tables: all, rows: await db.selectFrom('thing').selectAll().execute() }
        },
        { plugins: [new CamelCasePlugin()] },
      )
      expect(tables.map((table: any) => table.name)).toEqual(['thing'])
      expect(rows).toEqual([{ id: 1, fullName: 'a', n: 7 }])
    })

    it('logs the same transaction statements', async () => {
      const lines: string[] = []
      const logged = await compare(
        async (db) => {
          lines.length = 0
          const builder = db.startTransaction().setIsolationLevel('serializable')
          const trx = await builder.setAccessMode('read write').execute()
          const marked = await trx.savepoint('one').execute()
          await marked.rollbackToSavepoint('one').execute()
          await marked.releaseSavepoint('one').execute()
          await trx.rollback().execute()
          await db.transaction().execute(async () => {})
          await db
            .transaction()
            .setAccessMode('read only')
            .execute(async () => {})
          return [...lines]
        },
        { log: (event: any) => lines.push(event.query.sql) },
      )
      expect(logged).toContain('rollback')
    })

    it('migrates up and down alike', async () => {
      const migrations = {
        one: {
          up: (db: Kysely<any>) =>
            db.schema.createTable('made').addColumn('a', 'integer').execute(),
          down: (db: Kysely<any>) => db.schema.dropTable('made').execute(),
        },
      }
      const [up] = await compare(async (db) => {
        const migrator = new Migrator({ db, provider: { getMigrations: async () => migrations } })
        return [await migrator.migrateToLatest(), await migrator.migrateDown()]
      })
      expect(up.results).toEqual([{ migrationName: 'one', direction: 'Up', status: 'Success' }])
    })
  },
  hasOwnDialect,
)
