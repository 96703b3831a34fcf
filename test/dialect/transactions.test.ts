import { isAbortedTransactionError, sql, type Kysely } from 'kysely'
import { Migrator } from 'kysely/migration'
import { Transaction } from 'sequelize'
import { expect, it, vi } from 'vitest'
import { getTransaction, withOptions, withTransaction } from '../../src/index.js'
import { addItem, deferred, failure, openItems, scalar } from '../support/items.js'
import { onOldestKysely } from '../support/packages.js'
import { itIf, onEveryEngine, plainKysely } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

const undo = new Error('undo')
const undone = (work: Promise<unknown>) => expect(work).rejects.toBe(undo)

onEveryEngine('transactions', (database) => {
  const { family } = database
  const open = (options = {}, config = {}) =>
    openItems(database, { pool: { max: 1 }, ...options }, config)

  it("commits and rolls back with Sequelize's managed and unmanaged transactions", async () => {
    const { sequelize, db, Item, names } = await open()
    const writeBoth = async (transaction: Transaction, name: string) => {
      await Item.create({ name: `${name} orm` }, { transaction })
      await addItem(withTransaction(db, transaction), `${name} kysely`)
      const seen = await withTransaction(db, transaction)
        .selectFrom('item')
        .select('name')
        .where('name', 'like', `${name}%`)
        .execute()
      expect(seen).toHaveLength(2)
    }
    await sequelize.transaction((transaction) => writeBoth(transaction, 'a'))
    await undone(
      sequelize.transaction((transaction) =>
        writeBoth(transaction, 'b').then(() => Promise.reject(undo)),
      ),
    )
    for (const end of ['commit', 'rollback'] as const) {
      const transaction = await sequelize.transaction()
      await writeBoth(transaction, end)
      await transaction[end]()
    }
    expect(await names()).toEqual(['a kysely', 'a orm', 'commit kysely', 'commit orm'])
  })

  it('keeps the plugins and log, and covers compiled, raw and schema queries', async () => {
    const log = vi.fn()
    const plugin = {
      transformQuery: vi.fn(({ node }) => node),
      transformResult: async ({ result }: any) => result,
    }
    const { sequelize, db, names } = await open({}, { log, plugins: [plugin] })
    expect(withTransaction(db, undefined)).toBe(db)
    const compiled = db.insertInto('item').values({ name: 'compiled' }).compile()
    const transaction = await sequelize.transaction()
    const shared = withTransaction(db, transaction)
    await shared.executeQuery(compiled)
    await sql`insert into item (name) values ('raw')`.execute(shared)
    await addItem(shared.withoutPlugins(), 'no plugins')
    await shared.connection().execute((session) => addItem(session, 'pinned'))
    expect(plugin.transformQuery).toHaveBeenCalledTimes(3)
    expect(log).toHaveBeenCalledTimes(4)
    expect((await shared.introspection.getTables()).map(({ name }) => name)).toContain('item')
    await transaction.rollback()
    expect(await names()).toEqual([])
  })

  it('works in a model hook', async () => {
    const { sequelize, db, Item, names } = await open()
    Item.afterCreate(
      async (item: any, { transaction }) =>
        void (await addItem(withTransaction(db, transaction), `${item.name}+`)),
    )
    await Item.create({ name: 'a' })
    await undone(
      sequelize.transaction((transaction) =>
        Item.create({ name: 'b' }, { transaction }).then(() => Promise.reject(undo)),
      ),
    )
    expect(await names()).toEqual(['a', 'a+'])
  })

  it('lends a Kysely transaction to the ORM, and stays its owner', async () => {
    const { db, Item, names } = await open()
    const committed: string[][] = []
    const write = async (trx: Kysely<any>, name: string) => {
      const transaction = await getTransaction(trx)
      expect(transaction).toBeInstanceOf(Transaction)
      expect(await getTransaction(withTransaction(trx, transaction))).toBe(transaction)
      transaction.afterCommit(async () => void committed.push(await names()))
      await Item.findOrCreate({ where: { name }, transaction })
      expect(await Item.findAll({ where: { name }, transaction, lock: true })).toHaveLength(1)
      await expect(transaction.commit()).rejects.toThrow(/only the owner/)
      await expect(transaction.rollback()).rejects.toThrow(/only the owner/)
      return transaction
    }
    const finished = await db.transaction().execute((trx) => write(trx, 'a'))
    await expect(Item.count({ transaction: finished })).rejects.toThrow(/commit has been called/)
    await undone(
      db.transaction().execute((trx) => write(trx, 'b').then(() => Promise.reject(undo))),
    )
    for (const end of ['commit', 'rollback'] as const) {
      const trx = await db.startTransaction().execute()
      await write(trx, end)
      await trx[end]().execute()
    }
    expect(committed).toEqual([['a'], ['a', 'commit']])
    await expect(getTransaction(db)).rejects.toThrow(/not in a transaction/)
  })

  it('leaves no transaction open when the log throws after its begin', async () => {
    const { sequelize, db, Item, names } = await open()
    const hook = vi.fn().mockRejectedValueOnce(new Error('log'))
    sequelize.addHook('afterQuery', hook)
    await expect(db.transaction().execute(async () => {})).rejects.toThrow('log')
    await Item.create({ name: 'a' })
    await undone(db.transaction().execute(() => Promise.reject(undo)))
    expect(await names()).toEqual(['a'])
  })

  itIf(family === 'postgres')(
    "rolls back a transaction that another's abort passes through",
    async () => {
      const { db, names } = await open({ pool: { max: 2 } })
      const aborted = () => db.transaction().execute((trx) => failure(scalar(trx, sql`1 / 0`)))
      await db.connection().execute(async (session) => {
        await failure(session.transaction().execute((trx) => addItem(trx, 'a').then(aborted)))
        await addItem(session, 'b')
      })
      expect(await names()).toEqual(['b'])
    },
  )

  it('runs no afterCommit hook for what was not stored', async () => {
    expectWarnings(/^Committing transaction .* half done/)
    const { sequelize, db } = await open()
    const hook = vi.fn()
    await sequelize.transaction(async (transaction) => {
      const savepoint = await withTransaction(db, transaction).startTransaction().execute()
      transaction.afterCommit(hook)
      await savepoint.rollback().execute()
    })
    await failure(
      sequelize.transaction(async (transaction) => {
        transaction.afterCommit(hook)
        await withTransaction(db, transaction).startTransaction().execute()
      }),
    )
    expect(hook).not.toHaveBeenCalled()
  })

  it('keeps the commit when an afterCommit hook throws', async () => {
    const { db, names } = await open()
    await expect(
      db.transaction().execute(async (trx) => {
        await addItem(trx, 'a')
        ;(await getTransaction(trx)).afterCommit(() => Promise.reject(new Error('hook')))
      }),
    ).rejects.toThrow('hook')
    expect(await names()).toEqual(['a'])
  })

  it('makes a transaction inside a shared one a savepoint', async () => {
    const { sequelize, db, Item, names } = await open()
    const hooks: string[] = []
    const nest = (
      shared: Kysely<any>,
      name: string,
      then?: (inner: Transaction) => Promise<unknown>,
    ) =>
      shared.transaction().execute(async (trx) => {
        const transaction = await getTransaction(trx)
        transaction.afterCommit(() => void hooks.push(name))
        await addItem(trx, name)
        await Item.create({ name: `${name} orm` }, { transaction })
        await then?.(transaction)
      })
    await sequelize.transaction(async (transaction) => {
      const shared = withTransaction(db, transaction)
      await nest(shared, 'a', (inner) =>
        undone(nest(withTransaction(db, inner), 'b', () => Promise.reject(undo))),
      )
      await failure(nest(shared, 'a'))
      await addItem(shared, 'c')
      await expect(
        shared
          .transaction()
          .setIsolationLevel('serializable')
          .execute(async () => {}),
      ).rejects.toThrow(/savepoint/)
      expect(hooks).toEqual([])
    })
    await undone(
      sequelize.transaction((outer) =>
        nest(withTransaction(db, outer), 'd').then(() => Promise.reject(undo)),
      ),
    )
    expect(await names()).toEqual(['a', 'a orm', 'c'])
    expect(hooks).toEqual(['a'])
  })

  it('runs savepoints that start together one after the other', async () => {
    const { sequelize, db, names } = await open()
    await sequelize.transaction((transaction) =>
      Promise.allSettled(
        [0, 1, 2, 3, 4, 5].map((n) =>
          withTransaction(db, transaction)
            .transaction()
            .execute(async (trx) => {
              await addItem(trx, `${n}a`)
              await addItem(trx, `${n}b`)
              if (n % 2 === 0) throw undo
            }),
        ),
      ),
    )
    expect(await names()).toEqual(['1a', '1b', '3a', '3b', '5a', '5b'])
  })

  it('fails a savepoint whose write an overlapping one has undone', async () => {
    const { sequelize, db, names } = await open()
    await sequelize.transaction(async (transaction) => {
      const first = await withTransaction(db, transaction).startTransaction().execute()
      await addItem(first, 'early')
      const second = await withTransaction(db, transaction).startTransaction().execute()
      await addItem(first, 'late')
      await second.rollback().execute()
      await expect(first.commit().execute()).rejects.toThrow(/took writes/)
      await first.rollback().execute()
    })
    expect(await names()).toEqual([])
  })

  it('refuses to commit half of a savepoint', async () => {
    expectWarnings(/^Committing transaction .* half done/)
    const { sequelize, db, names } = await open()
    const inner: any[] = []
    const leaveOpen = async (transaction: Transaction) => {
      inner.push(await withTransaction(db, transaction).startTransaction().execute())
      await addItem(inner.at(-1), 'half')
    }
    await expect(sequelize.transaction(leaveOpen)).rejects.toThrow(/half done/)
    await expect(
      db.transaction().execute((trx) => getTransaction(trx).then(leaveOpen)),
    ).rejects.toThrow(/half done/)
    for (const savepoint of inner) await savepoint.rollback().execute()
    expect(await names()).toEqual([])
  })

  it('has named savepoints, also through withOptions', async () => {
    const { db, names } = await open()
    const logging = vi.fn()
    const hook = vi.fn()
    const trx = withOptions(await db.startTransaction().execute(), { logging })
    await addItem(trx, 'a')
    const marked = await trx.savepoint('it"s`').execute()
    await addItem(marked.withoutPlugins(), 'b')
    ;(await getTransaction(marked)).afterCommit(hook)
    await (await marked.rollbackToSavepoint('it"s`').execute()).releaseSavepoint('it"s`').execute()
    await trx.commit().execute()
    expect([trx.isCommitted, trx.isRolledBack, logging.mock.calls.length]).toEqual([true, false, 2])
    expect(await names()).toEqual(['a'])
    expect(hook).not.toHaveBeenCalled()
  })

  it('refuses a finished or foreign transaction', async () => {
    const { sequelize, db, names } = await open()
    const transaction = await sequelize.transaction()
    const shared = withTransaction(db, transaction)
    expect(() => withTransaction(plainKysely(database.open()), transaction)).toThrow(
      /another Sequelize/,
    )
    const savepoint = await sequelize.transaction({ transaction })
    await transaction.commit()
    await expect(addItem(shared, 'a')).rejects.toThrow(/already finished: commit/)
    await expect(addItem(withTransaction(db, savepoint), 'a')).rejects.toThrow(/already finished/)
    await expect(shared.transaction().execute(async () => {})).rejects.toThrow(/already finished/)
    await expect(shared.selectFrom('item').selectAll().stream().next()).rejects.toThrow(
      /already finished/,
    )
    await db.transaction().execute(async (trx) => {
      await expect(addItem(withTransaction(trx, null), 'a')).rejects.toThrow(/outside itself/)
    })
    expect(await names()).toEqual([])
  })

  it.each(['commit', 'rollback'] as const)(
    'refuses the queries that a %s overtakes',
    async (end) => {
      const { sequelize, db, names } = await open()
      const transaction = await sequelize.transaction()
      const writes = ['a', 'b', 'c', 'd'].map((name) =>
        addItem(withTransaction(db, transaction), name),
      )
      const settled = Promise.allSettled(writes)
      await writes[0]
      await transaction[end]()
      const outcomes = await settled
      expect(outcomes.at(-1)).toMatchObject({
        reason: { message: expect.stringMatching(/already finished/) },
      })
      const succeeded = ['a', 'b', 'c', 'd'].filter(
        (_, index) => outcomes[index]!.status === 'fulfilled',
      )
      expect(await names()).toEqual(end === 'commit' ? succeeded : [])
    },
  )

  itIf(family !== 'mssql')('enforces read only, and only for that transaction', async () => {
    const { db, names } = await open()
    await db.connection().execute(async (session) => {
      const readOnly = session.transaction().setAccessMode('read only')
      await expect(readOnly.execute((trx) => addItem(trx, 'a'))).rejects.toThrow(/read.?only/i)
      await addItem(session, 'b')
    })
    await expect(
      db
        .transaction()
        .setIsolationLevel('snapshot')
        .execute(async () => {}),
    ).rejects.toThrow(/no "snapshot"/)
    expect(await names()).toEqual(['b'])
  })

  itIf(family === 'postgres')("applies each isolation level, and Sequelize's default", async () => {
    const { db } = await open({ isolationLevel: 'REPEATABLE READ' })
    const level = (on: Kysely<any>) => scalar(on, sql`current_setting('transaction_isolation')`)
    for (const name of [
      'read uncommitted',
      'read committed',
      'repeatable read',
      'serializable',
    ] as const) {
      expect(await db.transaction().setIsolationLevel(name).execute(level)).toBe(name)
    }
    expect(await db.transaction().execute(level)).toBe('repeatable read')
    expect(await level(db)).toBe('read committed')
  })

  itIf(family === 'mysql')("applies an isolation level once, and Sequelize's default", async () => {
    const { db } = await open()
    const count = (on: Kysely<any>) => scalar(on, sql`(select count(*) from item)`)
    const writer = await plainKysely(database.open()).startTransaction().execute()
    await addItem(writer, 'dirty')
    expect(await db.transaction().setIsolationLevel('read uncommitted').execute(count)).toBe(1)
    expect(await db.transaction().execute(count)).toBe(0)
    const dirty = plainKysely(database.open({ isolationLevel: 'READ UNCOMMITTED' }))
    expect(await dirty.transaction().execute(count)).toBe(1)
    await writer.rollback().execute()
  })

  itIf(family === 'sqlite')("applies Sequelize's transactionType", async () => {
    const log = vi.fn()
    const { db } = await open({ transactionType: 'IMMEDIATE' }, { log })
    await db.transaction().execute(async () => {})
    expect(log.mock.calls.map(([event]) => event.query.sql)).toEqual(['begin immediate', 'commit'])
  })

  itIf(family === 'sqlite')(
    'refuses statements after SQLite has rolled back by itself',
    async () => {
      const { sequelize, db, names } = await open()
      const refusals: string[] = []
      const work = async (trx: Kysely<any>) => {
        await addItem(trx, 'a')
        await failure(trx.insertInto('item').orRollback().values({ name: 'a' }).execute())
        refusals.push((await failure(addItem(trx, 'b'))).message)
      }
      await failure(db.transaction().execute(work))
      await failure(sequelize.transaction((transaction) => work(withTransaction(db, transaction))))
      await db.connection().execute((session) => failure(session.transaction().execute(work)))
      const ended = expect.stringMatching(/ended by an earlier error/)
      expect(refusals).toEqual([onOldestKysely ? ended : 'Transaction was aborted', ended, ended])
      await db.transaction().execute((trx) => addItem(trx, 'c'))
      expect(await names()).toEqual(['c'])
    },
  )

  itIf(family === 'postgres')(
    'fails the commit of a transaction that an error has aborted',
    async () => {
      const { db, names } = await open()
      const swallowing = db.transaction().execute(async (trx) => {
        await addItem(trx, 'a')
        await failure(addItem(trx, 'a'))
      })
      await expect(swallowing).rejects.toThrow(/aborted/)
      expect(await names()).toEqual([])
    },
  )

  itIf(family === 'postgres' && !onOldestKysely)(
    'marks the commit of each aborted Kysely transaction',
    async () => {
      expectWarnings(/^Committing transaction .* aborted/)
      const { sequelize, db, names } = await open()
      const spoil = (trx: Kysely<any>) => failure(scalar(trx, sql`1 / 0`))
      const errors = [await failure(sequelize.transaction((t) => spoil(withTransaction(db, t))))]
      await db.connection().execute(async (session) => {
        errors.push(await failure(session.transaction().execute(spoil)))
        await addItem(session, 'a')
      })
      await sequelize.transaction(async (transaction) => {
        const shared = withTransaction(db, transaction)
        errors.push(await failure(shared.transaction().execute(spoil)))
        await addItem(shared, 'b')
      })
      expect(errors.map(isAbortedTransactionError)).toEqual([false, true, true])
      // Thrown again through a session's transaction, such an error must not leave that one open.
      await db.connection().execute(async (session) => {
        const late = (trx: Kysely<any>) => addItem(trx, 'x').then(() => Promise.reject(errors[1]))
        await failure(session.transaction().execute(late))
        await addItem(session, 'c')
      })
      expect(await names()).toEqual(['a', 'b', 'c'])
    },
  )

  it('keeps concurrent transactions and loose writes apart', async () => {
    const { sequelize, db, Item, names } = await open({ pool: { max: 4 } })
    const work = async (trx: Kysely<any>, n: number) => {
      await trx.selectFrom('item').selectAll().execute()
      await addItem(trx, `${n}`)
      if (n % 2 === 1) throw undo
    }
    const starters = [
      (n: number) => db.transaction().execute((trx) => work(trx, n)),
      (n: number) =>
        sequelize.transaction((transaction) => work(withTransaction(db, transaction), n)),
      (n: number) =>
        db.connection().execute((session) => session.transaction().execute((trx) => work(trx, n))),
    ]
    const all = [...Array(60).keys()]
    const outcomes = await Promise.allSettled(
      all.flatMap((n) => [starters[n % 3]!(n), addItem(db, `loose ${n}`)]),
    )
    expect(
      outcomes.filter((outcome) => outcome.status === 'rejected' && outcome.reason !== undo),
    ).toEqual([])
    const expected = all.flatMap((n) => (n % 2 ? [`loose ${n}`] : [`${n}`, `loose ${n}`]))
    expect((await names()).sort()).toEqual(expected.sort())

    const started = deferred()
    const doomed = undone(
      db.connection().execute((session) =>
        session.transaction().execute(async (trx) => {
          started.resolve()
          for (const name of ['x', 'y', 'z']) await addItem(trx, name)
          throw undo
        }),
      ),
    )
    await started.promise
    await Promise.all([Item.create({ name: 'by the orm' }), doomed])
    expect(await names()).toContain('by the orm')
  })

  itIf(database.target.inMemory)(
    'times out, rather than hang or mix, on the only handle',
    async () => {
      const { sequelize, db, Item, names } = await open({ pool: { acquire: 50 } })
      await db.transaction().execute(async (trx) => {
        await addItem(trx, 'a')
        for (const outsider of [
          () => addItem(db, 'b'),
          () => Item.count(),
          () => sequelize.transaction(),
        ]) {
          await expect(outsider()).rejects.toMatchObject({
            name: 'SequelizeConnectionAcquireTimeoutError',
          })
        }
      })
      expect(await names()).toEqual(['a'])
    },
  )

  itIf(family === 'sqlite' && !database.target.inMemory)(
    'lets two open transactions overlap',
    async () => {
      const { sequelize, db, names } = await open()
      await sequelize.transaction(() => db.transaction().execute((trx) => addItem(trx, 'a')))
      expect(await names()).toEqual(['a'])
    },
  )

  it('finishes 100 parallel migrators on a pool of 20', async () => {
    const db = plainKysely(database.open({ pool: { max: 20 } }))
    const up = vi.fn((on: Kysely<any>) =>
      on.schema.createTable('migrated').addColumn('a', 'integer').execute(),
    )
    const provider = { getMigrations: async () => ({ one: { up } }) }
    const results = await Promise.all(
      Array.from({ length: 100 }, () => new Migrator({ db, provider }).migrateToLatest()),
    )
    expect(results.filter(({ error }) => error)).toEqual([])
    expect(up).toHaveBeenCalledTimes(1)
  })
})
