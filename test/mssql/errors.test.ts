import { sql } from 'kysely'
import {
  DatabaseError,
  ForeignKeyConstraintError,
  UniqueConstraintError,
  UnknownConstraintError,
} from 'sequelize'
import { describe, expect, it } from 'vitest'
import { addItem, failure } from '../support/items.js'
import { ERRORS, NEVER, openMssql, SOCKET_LOST, tediousOptions } from './peer/index.js'
import { thenSkipTime } from '../support/patience.js'

describe('errors from SQL Server', () => {
  it.each([
    ['a unique key', ERRORS.uniqueKey('uq_name', 'a'), UniqueConstraintError],
    ['a unique index', ERRORS.uniqueIndex('ix_name', 'a'), UniqueConstraintError],
    ['a foreign key', ERRORS.foreignKey('fk_owner'), ForeignKeyConstraintError],
    ['an unknown column', ERRORS.unknownColumn('typo'), DatabaseError],
  ])("are the ORM's for %s", async (_, sent, errorClass) => {
    const { peer, sequelize, db } = await openMssql()
    peer.on('insert', { errors: [sent] })
    const expected = await failure(sequelize.query('insert into item default values'))
    const error = await failure(addItem(db, 'a'))
    expect(error.constructor).toBe(errorClass)
    for (const key of ['name', 'message', 'fields', 'index'])
      expect(error[key]).toEqual(expected[key])
    expect(error.parent).toMatchObject({ ...sent, parameters: ['a', 0] })
    expect(error.sql).toBe(peer.lastStatement.text)
    expect(peer.connectionsUsed).toBe(1)
  })

  it('have the caller in their stack', async () => {
    const { peer, db } = await openMssql()
    peer.on('insert', { errors: [ERRORS.divideByZero] })
    async function registerItem() {
      await addItem(db, 'a')
    }
    expect((await failure(registerItem())).stack).toContain('registerItem')
  })

  it('take the first message of several, and keep them all', async () => {
    const { peer, db } = await openMssql()
    const errors = [ERRORS.unknownColumn('a'), ERRORS.unknownColumn('b')]
    peer.on('select', { errors })
    const error = await failure(sql`select a, b from item`.execute(db))
    expect(error).toBeInstanceOf(DatabaseError)
    expect(error.message).toBe("Invalid column name 'a'.")
    expect(error.cause.errors).toMatchObject(errors)
  })

  it('take the most specific class of several', async () => {
    const { peer, db } = await openMssql()
    peer.on('insert', { errors: [ERRORS.divideByZero, ERRORS.uniqueKey('uq_name', 'a')] })
    peer.on('alter', { errors: [ERRORS.notAConstraint('gone'), ERRORS.constraintNotDropped] })
    await expect(addItem(db, 'a')).rejects.toThrow(UniqueConstraintError)
    await expect(db.schema.alterTable('item').dropConstraint('gone').execute()).rejects.toThrow(
      UnknownConstraintError,
    )
    expect(peer.connectionsUsed).toBe(1)
  })

  it('fail a query that has already sent rows', async () => {
    const { peer, db } = await openMssql()
    peer.on('select', { columns: { n: 'int' }, rows: [[1]], errors: [ERRORS.divideByZero] })
    await expect(sql`select 1 / n from item`.execute(db)).rejects.toThrow('Divide by zero')
  })

  it('never drain the pool', async () => {
    const { peer, db } = await openMssql({ pool: { max: 3 } })
    peer.on('insert', { errors: [ERRORS.divideByZero] })
    const errors = await Promise.all(Array.from({ length: 30 }, () => failure(addItem(db, 'a'))))
    expect(errors.filter((error) => error instanceof DatabaseError)).toHaveLength(30)
    expect(peer.connectionsUsed).toBeLessThanOrEqual(3)
  })

  it("are retried as Sequelize's retry option says", async () => {
    const retry = { max: 3, match: [/deadlocked/], backoffBase: 1 }
    const { peer, db } = await openMssql({ retry })
    peer.on('insert', { count: 1 })
    peer.once('insert', { errors: [ERRORS.deadlock] })
    expect(await addItem(db, 'a')).toMatchObject([{ numInsertedOrUpdatedRows: 1n }])
    expect(peer.requests).toHaveLength(2)
  })

  it("include tedious's request timeout, after which the connection is reused", async () => {
    const { peer, db } = await openMssql(tediousOptions({ requestTimeout: 60_000 }))
    peer.once('waitfor', { after: NEVER })
    let error: any
    await thenSkipTime(60_000, () => {
      error = failure(sql`waitfor delay '01:00'`.execute(db))
      return peer.received('waitfor')
    })
    expect((await error).parent.code).toBe('ETIMEOUT')
    await sql`select 1`.execute(db)
    expect(peer.texts.slice(1)).toEqual(['attention', 'select 1'])
    expect(peer.connectionsUsed).toBe(1)
  })
})

describe('a lost connection to SQL Server', () => {
  const ids = { columns: { id: 'int' }, rows: [[1], [2]] }

  it.each([
    ['before the answer', { drop: true }, SOCKET_LOST],
    ['amid the rows', { ...ids, drop: true }, SOCKET_LOST],
    ['after a fatal error', { errors: [ERRORS.killed] }, /kill state/],
  ])('fails the query %s, and is replaced', async (_, answer, message) => {
    const { peer, db } = await openMssql()
    peer.on('select', ids)
    peer.once('select', answer)
    const query = db.selectFrom('item').select('id')
    const error = await failure(query.execute())
    expect(error).toBeInstanceOf(DatabaseError)
    expect(error.message).toMatch(message)
    expect(await query.execute()).toHaveLength(2)
    expect(peer.connectionsUsed).toBe(2)
  })

  it('is not replaced inside db.connection()', async () => {
    const { peer, db } = await openMssql()
    peer.once('select 1', { drop: true })
    await db.connection().execute(async (held) => {
      await expect(sql`select 1`.execute(held)).rejects.toThrow(SOCKET_LOST)
      await expect(sql`select 2`.execute(held)).rejects.toThrow('This connection was lost')
    })
    expect(peer.texts).toEqual(['select 1'])
  })
})
