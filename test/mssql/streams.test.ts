import { sql } from 'kysely'
import { DatabaseError } from 'sequelize'
import { describe, expect, it } from 'vitest'
import { withTransaction } from '../../src/index.js'
import { failure } from '../support/items.js'
import { hasSignals } from '../support/packages.js'
import { eventually } from '../support/patience.js'
import { ERRORS, openMssql, SOCKET_LOST, tediousOptions } from './peer/index.js'
import { itIf } from '../support/targets.js'

const BEGIN = 'begin read committed'
const SELECT = 'select "n" from "item"'
const run = (db, text) => sql.raw(text).execute(db)
const stream = (db, options) => db.selectFrom('item').select('n').stream(options)
const upTo = (count) => [...Array(count).keys()]

/** An answer of numbered rows, about 2 kB each, that counts how many the peer has sent. */
function numbered(count) {
  const answer = { columns: { n: 'int', padding: 'nvarchar' }, rows: rows(), sent: 0 }
  function* rows() {
    while (answer.sent < count) yield [answer.sent++, 'x'.repeat(1000)]
  }
  return answer
}

async function collect(rows, seen = []) {
  for await (const { n } of rows) seen.push(n)
  return seen
}

async function first(rows) {
  for await (const { n } of rows) return n
}

describe('streams from SQL Server', () => {
  it.each([0, 1, 10, 25])('give %i rows in order, in chunks of 10', async (count) => {
    const { peer, db } = await openMssql()
    peer.once('select', numbered(count))
    expect(await collect(stream(db, 10))).toEqual(upTo(count))
    expect(peer.texts).toEqual([SELECT])
  })

  it('hold the server back while the reader waits, and then go on', async () => {
    const { peer, db } = await openMssql()
    const answer = numbered(30_000)
    peer.once('select', answer)
    const rows = stream(db, 10)
    await rows.next()
    const connection = peer.connections.get(peer.lastStatement.connection)
    await eventually(() => expect(connection.isBlocked).toBe(true))
    expect(answer.sent).toBeLessThan(15_000)
    expect(await collect(rows)).toEqual(upTo(30_000).slice(1))
  })

  it.each([
    ['still sending', Infinity],
    ['done sending', 5],
  ])('cancel on a break while the server is %s', async (_, count) => {
    const { peer, db } = await openMssql()
    peer.once('select', numbered(count))
    peer.once('next', { columns: { ok: 'bit' }, rows: [[true]] })
    expect(await first(stream(db, 1))).toBe(0)
    expect((await run(db, 'next')).rows).toEqual([{ ok: true }])
    expect(peer.texts).toEqual([SELECT, 'attention', 'next'])
    expect(peer.connectionsUsed).toBe(1)
  })

  itIf(hasSignals)('cancel on an abort', async () => {
    const { peer, db } = await openMssql()
    peer.once('select', numbered(Infinity))
    const controller = new AbortController()
    const rows = stream(db, { chunkSize: 1, signal: controller.signal })
    await rows.next()
    controller.abort(new Error('stop'))
    await expect(collect(rows)).rejects.toThrow('stop')
    await run(db, 'next')
    expect(peer.texts).toEqual([SELECT, 'attention', 'next'])
  })

  it('let a write run to its end after a break', async () => {
    const { peer, db } = await openMssql()
    const answer = numbered(500)
    peer.once('delete', answer)
    expect(await first(db.deleteFrom('item').output('deleted.n').stream(1))).toBe(0)
    expect(answer.sent).toBe(500)
    expect(peer.texts).not.toContain('attention')
  })

  it('report a write that fails after the break', async () => {
    const { peer, db } = await openMssql()
    peer.once('delete', { ...numbered(500), errors: [ERRORS.divideByZero] })
    const rows = db.deleteFrom('item').output('deleted.n').stream(1)
    await expect(first(rows)).rejects.toThrow('Divide by zero')
  })

  it('give the rows before an error, and then the error', async () => {
    const { peer, db } = await openMssql()
    peer.once('select', { ...numbered(25), errors: [ERRORS.divideByZero] })
    const seen = []
    await expect(collect(stream(db, 10), seen)).rejects.toThrow(DatabaseError)
    await run(db, 'next')
    expect(seen).toEqual(upTo(25))
    expect(peer.connectionsUsed).toBe(1)
  })

  it('fail when the socket drops amid the rows', async () => {
    const { peer, db } = await openMssql()
    peer.once('select', { ...numbered(500), drop: true })
    const seen = []
    await expect(collect(stream(db, 10), seen)).rejects.toThrow(SOCKET_LOST)
    await run(db, 'next')
    expect(seen).toEqual(upTo(seen.length))
    expect(peer.connectionsUsed).toBe(2)
  })

  it('fail when the socket drops while the reader waits', async () => {
    const { peer, db } = await openMssql()
    peer.once('select', numbered(Infinity))
    const rows = stream(db, 10)
    await rows.next()
    peer.dropConnections()
    await expect(collect(rows)).rejects.toThrow(SOCKET_LOST)
    await run(db, 'next')
    expect(peer.connectionsUsed).toBe(2)
  })
})

describe('streams in a transaction on SQL Server', () => {
  it('leave it open after a break', async () => {
    const { peer, db } = await openMssql()
    peer.once('select', numbered(Infinity))
    await db.transaction().execute((trx) => first(stream(trx, 1)).then(() => run(trx, 'after')))
    expect(peer.texts).toEqual([BEGIN, SELECT, 'attention', 'after', 'commit'])
  })

  it('read to the end after a break where a cancel would roll it back', async () => {
    const { peer, db } = await openMssql(tediousOptions({ abortTransactionOnError: true }))
    peer.once('select', numbered(5000))
    await db.transaction().execute((trx) => first(stream(trx, 1)).then(() => run(trx, 'after')))
    expect(peer.texts).toEqual([BEGIN, SELECT, 'after', 'commit'])
  })

  it('refuse later statements when the cancel has rolled it back after all', async () => {
    const { peer, db } = await openMssql()
    peer.once('select', ({ connection }) => {
      peer.connections.get(connection).state.abortsOnError = true
      return numbered(Infinity)
    })
    const committing = db.transaction().execute(async (trx) => {
      await first(stream(trx, 1)).catch(() => {})
      await run(trx, 'after')
    })
    await expect(committing).rejects.toThrow('ended by an earlier error')
    expect(peer.texts).toEqual([BEGIN, SELECT, 'attention'])
  })

  it('refuse later statements after a deadlock amid the rows', async () => {
    const { peer, db } = await openMssql()
    peer.once('select', { ...numbered(25), errors: [ERRORS.deadlock], transaction: 'rollback' })
    const committing = db.transaction().execute(async (trx) => {
      await failure(collect(stream(trx, 10)))
      await run(trx, 'after')
    })
    await expect(committing).rejects.toThrow('ended by an earlier error')
    expect(peer.texts).toEqual([BEGIN, SELECT])
  })

  it('let both libraries query inside the loop', async () => {
    const { peer, sequelize, db } = await openMssql()
    peer.once('select', numbered(1000))
    const seen = []
    await sequelize.transaction(async (transaction) => {
      const shared = withTransaction(db, transaction)
      for await (const { n } of stream(shared, 10)) {
        seen.push(n)
        if (n % 600 === 0) await sequelize.query(`orm ${n}`, { transaction })
        if (n === 300) await run(shared, `kysely ${n}`)
      }
    })
    expect(seen).toEqual(upTo(1000))
    expect(peer.texts).toEqual([BEGIN, SELECT, 'orm 0', 'kysely 300', 'orm 600', 'commit'])
  })
})
