import { sql } from 'kysely'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { withTransaction } from '../../src/index.js'
import { deferred } from '../support/items.js'
import { eventually } from '../support/patience.js'
import { NEVER, openMssql, tediousOptions } from './peer/index.js'

const BEGIN = 'begin read committed'
const run = (db, text, options) => sql.raw(text).execute(db, options)

/** Starts a statement that the peer holds back, and aborts it once it has arrived. */
async function abortSlow(peer, db, inflightQueryAbortStrategy, after = NEVER) {
  peer.once('slow', { after, columns: { from: 'nvarchar' }, rows: [['slow']] })
  const controller = new AbortController()
  const running = run(db, 'slow', { signal: controller.signal, inflightQueryAbortStrategy })
  await peer.received('slow')
  controller.abort(new Error('stop'))
  await expect(running).rejects.toThrow('stop')
}

describe('aborting a query on SQL Server', () => {
  // Kysely reports the failure of each query that it has stopped waiting for.
  beforeEach(() => {
    const report = vi.spyOn(console, 'error').mockImplementation(() => {})
    return () => report.mockRestore()
  })

  it.each([
    ['cancel query', {}, 1],
    ['kill session', {}, 2],
    ['cancel query', { cancelTimeout: 0 }, 2],
  ])('by %s with %j frees a full pool', async (strategy, options, connections) => {
    const { peer, db } = await openMssql(tediousOptions(options))
    peer.once('next', { columns: { from: 'nvarchar' }, rows: [['next']] })
    await abortSlow(peer, db, strategy)
    expect((await run(db, 'next')).rows).toEqual([{ from: 'next' }])
    expect(peer.texts).toEqual(['slow', 'attention', 'next'])
    expect(peer.connectionsUsed).toBe(connections)
    await eventually(() => expect(peer.connections.size).toBe(1))
  })

  it('by default keeps the connection until the server has answered', async () => {
    const { peer, db } = await openMssql()
    const answer = deferred()
    await abortSlow(peer, db, undefined, answer.promise)
    const next = run(db, 'next')
    answer.resolve()
    expect((await next).rows).toEqual([])
    expect(peer.texts).toEqual(['slow', 'next'])
  })

  it('by cancel query leaves its transaction open', async () => {
    const { peer, db } = await openMssql()
    await db.transaction().execute(async (trx) => {
      await abortSlow(peer, trx, 'cancel query')
      await run(trx, 'after')
    })
    expect(peer.texts).toEqual([BEGIN, 'slow', 'attention', 'after', 'commit'])
  })

  it.each([
    ['cancel query', { abortTransactionOnError: true }],
    ['kill session', {}],
  ])('by %s with %j ends its transaction', async (strategy, options) => {
    const { peer, db } = await openMssql(tediousOptions(options))
    const committing = db.transaction().execute(async (trx) => {
      await abortSlow(peer, trx, strategy)
      await run(trx, 'after')
    })
    await expect(committing).rejects.toThrow('ended by an earlier error')
    await run(db, 'next')
    expect(peer.texts).toEqual([BEGIN, 'slow', 'attention', 'next'])
    expect(peer.lastStatement.inTransaction).toBe(false)
  })

  it("by kill session rolls Sequelize's transaction back", async () => {
    const { peer, sequelize, db } = await openMssql()
    const committing = sequelize.transaction(async (transaction) => {
      await abortSlow(peer, withTransaction(db, transaction), 'kill session')
      await sequelize.query('after', { transaction })
    })
    await expect(committing).rejects.toThrow(/ended by an earlier error|rollback has been called/)
    await run(db, 'next')
    expect(peer.texts).toEqual([BEGIN, 'slow', 'attention', 'rollback', 'next'])
  })

  it('that waits behind an ORM query cancels nothing, and never runs', async () => {
    const { peer, sequelize, db } = await openMssql()
    const answer = deferred()
    peer.once('orm', { after: answer.promise })
    await sequelize.transaction(async (transaction) => {
      const ahead = sequelize.query('orm', { transaction })
      await peer.received('orm')
      const controller = new AbortController()
      const options = { signal: controller.signal, inflightQueryAbortStrategy: 'cancel query' }
      const waiting = run(withTransaction(db, transaction), 'waiting', options)
      await new Promise(setImmediate)
      controller.abort(new Error('stop'))
      await expect(waiting).rejects.toThrow('stop')
      answer.resolve()
      await ahead
    })
    expect(peer.texts).toEqual([BEGIN, 'orm', 'commit'])
  })

  it('that waits for the pool never runs', async () => {
    const { peer, db } = await openMssql()
    const holder = await db.startTransaction().execute()
    const controller = new AbortController()
    const waiting = run(db, 'waiting', { signal: controller.signal })
    await run(holder, 'held')
    controller.abort(new Error('stop'))
    await expect(waiting).rejects.toThrow('stop')
    await holder.commit().execute()
    await run(db, 'next')
    expect(peer.texts).toEqual([BEGIN, 'held', 'commit', 'next'])
  })
})
