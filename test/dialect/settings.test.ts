import { Kysely, PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql } from 'kysely'
import {
  DatabaseError,
  ForeignKeyConstraintError,
  Sequelize,
  UniqueConstraintError,
} from 'sequelize'
import { Sequelize as DecoratedSequelize } from 'sequelize-typescript'
import { describe, expect, it, vi } from 'vitest'
import { KyselySequelizeDialect, withOptions, withTransaction } from '../../src/index.js'
import { addItem, failure, openItems, scalar, sessionId } from '../support/items.js'
import { onOldestPeers } from '../support/packages.js'
import { itIf, onEveryEngine, plainKysely } from '../support/targets.js'

describe('configuration', () => {
  it('lists the supported dialects', () => {
    const sequelize = new Sequelize({ dialect: 'db2', dialectModule: {} })
    expect(() => new KyselySequelizeDialect({ sequelize })).toThrow(
      /"db2".*postgres, mysql, mariadb, sqlite, mssql/,
    )
    expect(() => new KyselySequelizeDialect({} as any)).toThrow(/must be a Sequelize instance/)
  })

  it.each(['kyselySubDialect', 'kyselyDialect'])('takes the compiler from %s', (option) => {
    const db = plainKysely(new Sequelize({ dialect: 'sqlite' }), {
      [option]: {
        createAdapter: () => new PostgresAdapter(),
        createQueryCompiler: () => new PostgresQueryCompiler(),
        createIntrospector: (on: Kysely<any>) => new PostgresIntrospector(on),
      },
    })
    expect(db.selectFrom('t').select('a').where('a', '=', 1).compile().sql).toBe(
      'select "a" from "t" where "a" = $1',
    )
    expect(db.introspection).toBeInstanceOf(PostgresIntrospector)
    expect(db.getExecutor().adapter).toBeInstanceOf(PostgresAdapter)
  })

  it('refuses options that it would not apply', () => {
    const db = plainKysely(new Sequelize({ dialect: 'sqlite' }))
    expect(() => withOptions(db, { lock: true } as any)).toThrow(/no option "lock"/)
    expect(() => withOptions(db, { useMaster: 'no' } as any)).toThrow(/must be a boolean/)
    expect(() => withOptions(db, { searchPath: 'a' })).toThrow(/Only Postgres/)
    expect(() => withOptions(db, { paranoid: false })).toThrow(/createKysely/)
    expect(() => withOptions({} as any, {})).toThrow(/needs a Kysely/)
    expect(() => withTransaction(db, db as any)).toThrow(/needs a Sequelize transaction/)
  })
})

onEveryEngine("Sequelize's settings", (database) => {
  const { family } = database

  it('opens nothing until the first query, and never calls sequelize.query', async () => {
    const sequelize = new DecoratedSequelize({ ...database.options, logging: false })
    const borrow = vi.spyOn(sequelize.connectionManager, 'getConnection')
    const db = plainKysely(sequelize)
    expect(borrow).not.toHaveBeenCalled()
    await sequelize.authenticate()
    const query = vi.spyOn(sequelize, 'query')
    expect(await db.transaction().execute((trx) => scalar(trx, sql`1`))).toBe(1)
    expect(query).not.toHaveBeenCalled()
    await db.destroy()
  })

  itIf(family !== 'sqlite')('borrows through hooks and wrappers that are added later', async () => {
    const sequelize = database.open()
    const db = plainKysely(sequelize)
    const seen: string[] = []
    const borrowers = async () => {
      await sequelize.query('select 1')
      const ofOrm = seen.splice(0)
      await scalar(db, sql`1`)
      expect(seen.splice(0)).toEqual(ofOrm)
      return ofOrm
    }
    expect(await borrowers()).toEqual([])
    const poolHooks: any[] = onOldestPeers ? [] : ['beforePoolAcquire', 'afterPoolAcquire']
    for (const hook of poolHooks) {
      sequelize.addHook(hook, 'test', () => void seen.push(hook))
      expect(await borrowers()).toEqual([hook])
      sequelize.removeHook(hook, 'test')
    }
    const manager = sequelize.connectionManager
    const { getConnection } = manager
    manager.getConnection = (options) => (
      seen.push('wrapper'),
      getConnection.call(manager, options)
    )
    expect(await borrowers()).toEqual(['wrapper'])
  })

  itIf(family !== 'sqlite')(
    "reads the server's version first, and refuses a closed pool",
    async () => {
      const sequelize = database.open()
      const db = plainKysely(sequelize)
      await scalar(db, sql`1`)
      expect((sequelize as any).options.databaseVersion).toMatch(/^\d+\./)
      await sequelize.close()
      await expect(scalar(db, sql`1`)).rejects.toThrow(/after the connection manager was closed/)
    },
  )

  itIf(family === 'postgres')(
    "selects through a tracing library's wrapper of pg's query",
    async () => {
      const sequelize = database.open()
      const answered: string[] = []
      sequelize.addHook('afterConnect', (client: any) => {
        const query = client.query.bind(client)
        client.query = (config: any, ...rest: any[]) => {
          if (!config.text?.startsWith('select')) return query(config, ...rest)
          const done = rest.pop()
          query({ ...config, text: `${config.text} /* traced */` }, (error: any, result: any) => {
            answered.push(config.text)
            done(error, result)
          })
        }
      })
      expect(await scalar(plainKysely(sequelize), sql`${'a'}::text`)).toBe('a')
      expect(answered).toEqual(['select $1::text as v'])
    },
  )

  itIf(family === 'postgres')('parses the last of several selects as the ORM does', async () => {
    const sequelize = database.open()
    const last = `select '2020-01-02'::date as day, int4range(1, 3) as span`
    const { rows } = await sql.raw(`select 1; ${last}`).execute(plainKysely(sequelize))
    expect(rows).toEqual((await sequelize.query(last))[0])
    expect(rows).toMatchObject([{ day: '2020-01-02' }])
  })

  it.each([false, () => {}])(
    'leaves nothing open if Sequelize cannot make a transaction (%#)',
    async (logging) => {
      const { sequelize, db, names } = await openItems(database, { logging, pool: { max: 1 } })
      const { queryGenerator } = (sequelize as any).dialect
      vi.spyOn(queryGenerator, 'generateTransactionId').mockImplementation(() => {
        throw new Error('No id')
      })
      await expect(db.transaction().execute((trx) => addItem(trx, 'never'))).rejects.toThrow(
        'No id',
      )
      queryGenerator.generateTransactionId.mockRestore()
      await addItem(db, 'kept')
      await expect(
        db.transaction().execute(() => Promise.reject(new Error('Undo'))),
      ).rejects.toThrow('Undo')
      expect(await names()).toEqual(['kept'])
    },
  )

  it('logs, with parameters and timings on request', async () => {
    const logging = vi.fn()
    const db = plainKysely(database.open({ logging }))
    await scalar(db, sql`${'secret'}`)
    expect(logging.mock.lastCall![0]).toMatch(/^Executing \(default\): select \S+ as v$/)

    const timed = plainKysely(database.open({ logging, benchmark: true, logQueryParameters: true }))
    await scalar(timed, sql`${'shown'}`)
    expect(logging.mock.lastCall![0]).toMatch(/^Executed \(default\): select \S+ as v; "shown"$/)
    expect(logging.mock.lastCall![1]).toBeTypeOf('number')

    logging.mockClear()
    const own = vi.fn()
    await scalar(withOptions(db, { logging: false }), sql`1`)
    await withOptions(db, { logging: own })
      .transaction()
      .execute((trx) => scalar(trx, sql`2`))
    expect(logging).not.toHaveBeenCalled()
    expect(own).toHaveBeenCalledTimes(3)
  })

  it('runs the query hooks, which can refuse a query', async () => {
    const { sequelize, db, names } = await openItems(database)
    const seen: string[] = []
    sequelize.addHook('beforeQuery', (options: any, query: any) => {
      if (options.bind?.includes('refused')) throw new Error('Not today.')
      seen.push(`before ${options.type} ${query.sql?.slice(0, 6)}`)
    })
    sequelize.addHook('afterQuery', (options: any) => void seen.push(`after ${options.type}`))
    await addItem(db, 'a')
    expect(seen).toEqual(['before INSERT insert', 'after INSERT'])
    await expect(addItem(db, 'refused')).rejects.toThrow('Not today.')
    expect(await names()).toEqual(['a'])
  })

  it('ignores the defaults that shape results', async () => {
    const sequelize = database.open({
      databaseVersion: '12.0.0',
      query: { nest: true, plain: true },
    } as any)
    const { rows } = await sql`select 1 as ${sql.id('a.b')}`.execute(plainKysely(sequelize))
    expect(rows).toEqual([{ 'a.b': 1 }])
  })

  it('retries what retry.match names, and nothing else', async () => {
    const { sequelize, db, names } = await openItems(database, {
      retry: { max: 3, match: [UniqueConstraintError], backoffBase: 1 },
    })
    await addItem(db, 'a')
    let attempts = 0
    sequelize.addHook('beforeQuery', () => void attempts++)
    await expect(addItem(db, 'a')).rejects.toThrow(UniqueConstraintError)
    expect(attempts).toBe(3)
    await expect(scalar(db, sql`missing`)).rejects.toThrow(DatabaseError)
    expect(attempts).toBe(4)
    expect(await names()).toEqual(['a'])
  })

  it('does not start a statement after retry.timeout has given it up', async () => {
    const { sequelize, db, names } = await openItems(database, { pool: { max: 1 } })
    const { retry } = (sequelize as any).options
    await db.connection().execute(async (session) => {
      await scalar(session, sql`1`)
      retry.timeout = 30
      await expect(addItem(db, 'late')).rejects.toThrow(/timed out/)
      delete retry.timeout
    })
    await database.expectNothingBorrowed()
    expect(await names()).toEqual([])
  })

  it("throws Sequelize's errors, with the driver's inside and the caller in the stack", async () => {
    const { db } = await openItems(database, { pool: { max: 1 } })
    await addItem(db, 'a')
    async function theCaller() {
      await addItem(db, 'a')
    }
    const error = await failure(theCaller())
    expect(error).toBeInstanceOf(UniqueConstraintError)
    expect(error.parent.code).toBeDefined()
    expect(error.cause).toBe(error.parent)
    expect(error.sql).toMatch(/^insert into/)
    expect(error.stack).toContain('theCaller')

    await db.schema
      .createTable('child')
      .addColumn('item_id', 'integer')
      .addForeignKeyConstraint('child_item', ['item_id'], 'item', ['id'])
      .execute()
    const orphan = (on: Kysely<any>) => on.insertInto('child').values({ item_id: 99 }).execute()
    await expect(orphan(db)).rejects.toThrow(ForeignKeyConstraintError)
    await expect(db.transaction().execute(orphan)).rejects.toThrow(ForeignKeyConstraintError)
    await db.schema.dropTable('child').execute()
  })

  itIf(family !== 'sqlite')('holds one session in db.connection()', async () => {
    const db = plainKysely(database.open())
    await db.connection().execute(async (session) => {
      const first = await session.transaction().execute((trx) => sessionId(trx, family))
      expect(await sessionId(db, family)).not.toBe(first)
      expect(await sessionId(session, family)).toBe(first)
    })
  })

  itIf(family === 'sqlite')('holds one session in db.connection()', async () => {
    await plainKysely(database.open())
      .connection()
      .execute(async (session) => {
        await sql`create temp table scratch as select 5 as v`.execute(session)
        expect(
          await session.transaction().execute((trx) => scalar(trx, sql`(select v from scratch)`)),
        ).toBe(5)
      })
  })

  itIf(family === 'postgres')('applies a search path and takes it back', async () => {
    const db = plainKysely(database.open({ pool: { max: 1 } }))
    await sql`create schema a; create schema "B"; create table a.t as select 'a' v; create table "B".t as select 'b' v`.execute(
      db,
    )
    const read = (on: Kysely<any>) => scalar(on, sql`(select v from t)`)
    const original = await scalar(db, sql`current_setting('search_path')`)
    const inA = withOptions(db, { searchPath: 'a, public' })
    expect(await read(inA)).toBe('a')
    expect(await read(withOptions(inA, { searchPath: "'B'" }))).toBe('b')
    await inA.transaction().execute(async (trx) => {
      expect(await read(withOptions(trx, { searchPath: '"B"' }))).toBe('b')
      expect(await read(trx)).toBe('a')
    })
    await db.transaction().execute(async (trx) => {
      await sql`set local search_path = "B"`.execute(trx)
      expect([await read(withOptions(trx, { searchPath: 'a' })), await read(trx)]).toEqual([
        'a',
        'b',
      ])
    })
    for await (const row of inA.selectFrom('t').selectAll().stream()) expect(row.v).toBe('a')
    await failure(inA.transaction().execute((trx) => scalar(trx, sql`1 / 0`)))
    await failure(read(withOptions(db, { searchPath: 'a; drop table a.t' })))
    expect(await scalar(db, sql`current_setting('search_path')`)).toBe(original)

    const options = { searchPath: 'a', dialectOptions: { prependSearchPath: true } }
    expect(await read(plainKysely(database.open(options as any)))).toBe('a')
    const byDefault = database.open({ pool: { max: 1 }, dialectOptions: options.dialectOptions })
    await byDefault.query('select 1', { searchPath: 'a' } as any)
    expect(await scalar(plainKysely(byDefault), sql`current_schema()`)).toBe('public')
  })

  itIf(family === 'postgres')(
    'keeps a search path apart from raw transaction control',
    async () => {
      const { db, names } = await openItems(database, { pool: { max: 1 } })
      await sql`create schema own; create table own.t (v int unique deferrable initially deferred)`.execute(
        db,
      )
      const own = withOptions(db, { searchPath: 'own, public' })
      await own.connection().execute(async (session) => {
        await sql`begin`.execute(session)
        await addItem(session, 'undone')
        await sql`rollback`.execute(session)
      })
      await sql`begin; insert into t values (1); commit; insert into t values (2)`.execute(own)
      await sql`create index concurrently on t (v)`.execute(own)
      await expect(sql`insert into t values (1)`.execute(own)).rejects.toThrow(
        UniqueConstraintError,
      )
      expect(await db.selectFrom('own.t').selectAll().execute()).toEqual([{ v: 1 }, { v: 2 }])
      expect([await names(), await scalar(db, sql`current_schema()`)]).toEqual([[], 'public'])
    },
  )

  itIf(family === 'postgres')('runs a deferred trigger in the search path', async () => {
    const db = plainKysely(database.open())
    await sql`create schema late; create table late.t (v int); create table late.audit (v int);
      create table audit (v int);
      create function late.note() returns trigger language plpgsql
        as $$ begin insert into audit values (new.v); return null; end $$;
      create constraint trigger note after insert on late.t initially deferred
        for each row execute function late.note()`.execute(db)
    await withOptions(db, { searchPath: 'late, public' })
      .transaction()
      .execute((trx) => trx.insertInto('t').values({ v: 1 }).execute())
    expect(await db.selectFrom('late.audit').selectAll().execute()).toEqual([{ v: 1 }])
  })

  it('closes Sequelize on destroy, unless told not to', async () => {
    const { sequelize, db } = await openItems(database)
    const guest = plainKysely(sequelize, { closeOnDestroy: false })
    await addItem(guest, 'a')
    await guest.destroy()
    await sequelize.authenticate()
    await addItem(db, 'b')
    await withOptions(db, { logging: false }).destroy()
    await db.destroy()
    await expect(sequelize.authenticate()).rejects.toThrow(/closed/)
    await expect(addItem(db, 'c')).rejects.toThrow(/destroyed/)
  })

  it('can be destroyed after Sequelize was closed', async () => {
    const { sequelize, db } = await openItems(database)
    await addItem(db, 'a')
    await sequelize.close()
    await expect(addItem(db, 'b')).rejects.toThrow(/closed/)
    await expect(db.destroy()).resolves.toBeUndefined()
  })
})
