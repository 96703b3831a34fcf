import { sql } from 'kysely'
import { DatabaseError, UniqueConstraintError } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { failure } from '../support/items.js'
import { ERRORS, openMssql, tediousOptions } from './peer/index.js'

const BEGIN = 'begin read committed'
const RESTORE = 'set transaction isolation level read committed'
const run = (db, text) => sql.raw(text).execute(db)

describe('transactions on SQL Server', () => {
  it('commit through the transaction manager', async () => {
    const { peer, db } = await openMssql()
    await db.transaction().execute((trx) => run(trx, 'inside'))
    await run(db, 'outside')
    expect(peer.requests).toMatchObject([
      { kind: 'begin', level: 'read committed', name: '' },
      { text: 'inside', inTransaction: true },
      { kind: 'commit', name: '' },
      { text: 'outside', inTransaction: false },
    ])
  })

  it('roll back on a throw', async () => {
    const { peer, db } = await openMssql()
    const work = (trx) => run(trx, 'inside').then(() => Promise.reject(new Error('stop')))
    await expect(db.transaction().execute(work)).rejects.toThrow('stop')
    expect(peer.texts).toEqual([BEGIN, 'inside', 'rollback'])
  })

  it('go on after an error that fails only its statement', async () => {
    const { peer, db } = await openMssql()
    peer.once('first', { errors: [ERRORS.uniqueKey('uq_name', 'a')] })
    await db.transaction().execute(async (trx) => {
      await expect(run(trx, 'first')).rejects.toThrow(UniqueConstraintError)
      await run(trx, 'second')
    })
    expect(peer.texts).toEqual([BEGIN, 'first', 'second', 'commit'])
  })

  it('cannot be read only', async () => {
    const { peer, db } = await openMssql()
    const begin = (mode) =>
      db
        .transaction()
        .setAccessMode(mode)
        .execute((trx) => run(trx, 'inside'))
    await expect(begin('read only')).rejects.toThrow('SQL Server has no "read only" transactions')
    await begin('read write')
    expect(peer.texts).toEqual([BEGIN, 'inside', 'commit'])
  })

  it('do not pass to the next borrower when raw SQL leaves one open', async () => {
    const { peer, db } = await openMssql()
    peer.once('begin tran', { transaction: 'begin', errors: [ERRORS.unbalanced] })
    await expect(run(db, 'begin tran')).rejects.toThrow('mismatching number')
    await run(db, 'next')
    expect(peer.lastStatement).toMatchObject({ text: 'next', inTransaction: false })
  })
})

describe('isolation levels on SQL Server', () => {
  const levels = [
    'read uncommitted',
    'read committed',
    'repeatable read',
    'serializable',
    'snapshot',
  ]
  const levelsOfStatements = (peer) =>
    peer.requests.filter(({ kind }) => kind === 'statement').map((one) => one.isolationLevel)

  describe.each(['commit', 'rollback'])('ended by %s', (ending) => {
    it.each(levels)('%s applies, and does not stick', async (level) => {
      const { peer, sequelize, db } = await openMssql()
      const trx = await db.startTransaction().setIsolationLevel(level).execute()
      await run(trx, 'inside')
      await trx[ending]().execute()
      await sequelize.query('outside')
      const restore = level === 'read committed' ? [] : [RESTORE]
      expect(peer.texts).toEqual([`begin ${level}`, 'inside', ending, ...restore, 'outside'])
      expect(levelsOfStatements(peer)).toEqual([level, 'read committed'])
      expect(peer.connectionsUsed).toBe(1)
    })
  })

  it.each([
    [{ isolationLevel: 'REPEATABLE READ' }, undefined, 'repeatable read', 'read committed'],
    [tediousOptions({ isolationLevel: 4 }), undefined, 'serializable', 'read committed'],
    [tediousOptions({ connectionIsolationLevel: 5 }), undefined, 'read committed', 'snapshot'],
    [tediousOptions({ connectionIsolationLevel: 1 }), 'snapshot', 'snapshot', 'read uncommitted'],
    [tediousOptions({ connectionIsolationLevel: 0 }), 'snapshot', 'snapshot', 'read committed'],
  ])('follow %j, given %s', async (options, level, inside, outside) => {
    const { peer, db } = await openMssql(options)
    const builder = level ? db.transaction().setIsolationLevel(level) : db.transaction()
    await builder.execute((trx) => run(trx, 'inside'))
    await run(db, 'outside')
    expect(levelsOfStatements(peer)).toEqual([inside, outside])
  })

  it('are left alone when tedious is told not to change them', async () => {
    const { peer, db } = await openMssql(tediousOptions({ isolationLevel: 0 }))
    await db.transaction().execute((trx) => run(trx, 'inside'))
    expect(peer.texts).toEqual(['begin', 'inside', 'commit'])
  })

  it('cost the connection when they cannot be restored', async () => {
    const { peer, db } = await openMssql()
    peer.once(RESTORE, { errors: [ERRORS.outOfMemory] })
    await db
      .transaction()
      .setIsolationLevel('snapshot')
      .execute((trx) => run(trx, 'inside'))
    await run(db, 'outside')
    expect(levelsOfStatements(peer)).toEqual(['snapshot', 'read committed'])
    expect(peer.connectionsUsed).toBe(2)
  })
})

describe('savepoints on SQL Server', () => {
  it('are saved and rolled back by name, and need no release', async () => {
    const { peer, db } = await openMssql()
    const trx = await db.startTransaction().execute()
    const saved = await trx.savepoint("it's [1]").execute()
    await saved.rollbackToSavepoint("it's [1]").execute()
    await saved.releaseSavepoint("it's [1]").execute()
    await run(trx, 'after')
    await trx.commit().execute()
    expect(peer.texts).toEqual([BEGIN, "save it's [1]", "rollback it's [1]", 'after', 'commit'])
    expect(peer.lastStatement.inTransaction).toBe(true)
  })

  it.each(['', 'a'.repeat(33)])('cannot be named %j', async (name) => {
    const { peer, db } = await openMssql()
    const trx = await db.startTransaction().execute()
    await expect(trx.savepoint(name).execute()).rejects.toThrow('1 to 32 characters')
    await expect(trx.rollbackToSavepoint(name).execute()).rejects.toThrow('1 to 32 characters')
    await trx.commit().execute()
    expect(peer.texts).toEqual([BEGIN, 'commit'])
  })

  it('leave the transaction open when the name is unknown', async () => {
    const { peer, db } = await openMssql()
    const trx = await db.startTransaction().execute()
    await expect(trx.rollbackToSavepoint('typo').execute()).rejects.toThrow('Cannot roll back typo')
    await trx.commit().execute()
    expect(peer.texts).toEqual([BEGIN, 'rollback typo', 'commit'])
  })
})

describe('faults in a transaction on SQL Server', () => {
  it.each([
    ['a deadlock', {}, { errors: [ERRORS.deadlock], transaction: 'rollback' }],
    [
      'an error under xact_abort',
      { abortTransactionOnError: true },
      { errors: [ERRORS.divideByZero] },
    ],
  ])('refuse every statement after %s', async (_, options, answer) => {
    const retry = { max: 3, match: [/./] }
    const { peer, db } = await openMssql({ ...tediousOptions(options), retry })
    peer.once('victim', answer)
    const committing = db
      .transaction()
      .setIsolationLevel('serializable')
      .execute(async (trx) => {
        const [victim, queued] = await Promise.all(
          ['victim', 'queued'].map((text) => failure(run(trx, text))),
        )
        expect(victim.parent.number).toBe(answer.errors[0].number)
        expect(queued.cause).toBe(victim)
        await expect(run(trx, 'later')).rejects.toThrow('ended by an earlier error')
      })
    await expect(committing).rejects.toThrow(/^This transaction was ended by an earlier error/)
    await run(db, 'next')
    expect(peer.texts).toEqual(['begin serializable', 'victim', RESTORE, 'next'])
    expect(peer.connectionsUsed).toBe(1)
  })

  it.each([
    ['an error', { errors: [ERRORS.outOfMemory] }, [RESTORE]],
    ['a dropped socket', { drop: true }, []],
  ])('run nothing when the begin meets %s', async (_, answer, cleanup) => {
    const { peer, db } = await openMssql()
    peer.once('begin', answer)
    const builder = db.transaction().setIsolationLevel('snapshot')
    await expect(builder.execute((trx) => run(trx, 'inside'))).rejects.toThrow(DatabaseError)
    await run(db, 'next')
    expect(peer.texts).toEqual(['begin snapshot', ...cleanup, 'next'])
  })

  it.each([
    ['leaves it open', { errors: [ERRORS.uncommittable] }, ['rollback'], 1],
    ['rolls it back', { errors: [ERRORS.uncommittable], transaction: 'rollback' }, [], 1],
    ['drops the socket', { drop: true }, [], 2],
  ])('report a failed commit that %s', async (_, answer, cleanup, connections) => {
    const { peer, db } = await openMssql()
    peer.once('commit', answer)
    await expect(db.transaction().execute((trx) => run(trx, 'inside'))).rejects.toThrow(
      DatabaseError,
    )
    await run(db, 'next')
    expect(peer.texts).toEqual([BEGIN, 'inside', 'commit', ...cleanup, 'next'])
    expect(peer.connectionsUsed).toBe(connections)
  })

  it("keep the caller's error, and drop the connection, when the rollback fails", async () => {
    const { peer, db } = await openMssql()
    peer.once('rollback', { errors: [ERRORS.outOfMemory] })
    const work = () => Promise.reject(new Error('stop'))
    await expect(db.transaction().execute(work)).rejects.toThrow('stop')
    await run(db, 'next')
    expect(peer.lastStatement.inTransaction).toBe(false)
    expect(peer.connectionsUsed).toBe(2)
  })

  it.each([
    ['during a statement', (peer) => peer.once('second', { drop: true })],
    ['between statements', (peer) => peer.dropConnections()],
  ])('send nothing more after the socket drops %s', async (_, drop) => {
    const { peer, db } = await openMssql()
    const committing = db.transaction().execute(async (trx) => {
      await run(trx, 'first')
      drop(peer)
      await expect(run(trx, 'second')).rejects.toThrow(DatabaseError)
      await expect(run(trx, 'third')).rejects.toThrow('ended by an earlier error')
    })
    await expect(committing).rejects.toThrow(/^This transaction was ended by an earlier error/)
    await run(db, 'next')
    expect(peer.texts.filter((text) => text !== 'second')).toEqual([BEGIN, 'first', 'next'])
    expect(peer.connectionsUsed).toBe(2)
  })
})
