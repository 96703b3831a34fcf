// The operations and the faults come from a seed. How they interleave is up to the machine.

import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { ConnectionError, DatabaseError } from 'sequelize'
import { expect, it } from 'vitest'
import { startBalancer } from '../support/balancer.js'
import { collect } from '../support/items.js'
import { keepSqliteTurns } from '../support/patience.js'
import { onEveryEngine } from '../support/targets.js'
import { allowWarnings } from '../support/warnings.js'
import { ACCOUNTS, bankOn, OPENING_BALANCE, undo } from './bank.js'

const COUNT = Number(process.env.SOAK_OPERATIONS)
const SEED = Number(process.env.SOAK_SEED ?? 1)
const CLIENTS = 6
const TOTAL = ACCOUNTS * OPENING_BALANCE

const sometimes = <T>(values: fc.Arbitrary<T>, weight: number) =>
  fc.oneof({ arbitrary: values, weight: 1 }, { arbitrary: fc.constant(undefined), weight })
const account = fc.integer({ min: 1, max: ACCOUNTS })
const operation = fc.record({
  kind: fc.constantFrom(
    'transfer',
    'transfer',
    'include',
    'stream',
    'stream with include',
    'abandon',
  ),
  // Locking in the order of the ids keeps deadlocks rare.
  accounts: fc.tuple(account, account).map((pair) => pair.sort((a, b) => a - b)),
  amount: fc.integer({ min: -50, max: 50 }),
  owner: fc.constantFrom('kysely', 'sequelize'),
  isUndone: fc.constantFrom(false, false, false, true),
  abortAfter: sometimes(fc.integer({ min: 0, max: 15 }), 3),
  strategy: fc.constantFrom('ignore query', 'cancel query', 'kill session'),
  fault: sometimes(fc.constantFrom('end sessions', 'cut', 'drop'), 24),
})
type Operation = typeof operation extends fc.Arbitrary<infer T> ? T : never

const totalOf = (rows: any[]) => rows.reduce((sum, { balance }) => sum + balance, 0)

const isOnPurpose = (error: Error) =>
  error === undo || error instanceof DOMException || /ended by an earlier error/.test(error.message)

/** What lost connections and a server's own deadlocks can cause. A wait that times out is a hang. */
const isFromServer = (error: Error) =>
  !/^(Type|Range|Reference)Error$|TimeoutError$/.test(error.name) &&
  !/Lock wait timeout|gone back to the pool/.test(error.message) &&
  (error instanceof DatabaseError ||
    error instanceof ConnectionError ||
    /connection|socket|ECONNRESET|EPIPE|rollback has been/i.test(error.message))

const isWrongInclude = ({ id, entries }: any) =>
  entries.length > 3 ||
  entries.some(
    (one: any, place: number) => one.accountId !== id || one.id >= entries[place - 1]?.id,
  )

onEveryEngine(
  'a soak',
  (database) => {
    it(
      `loses nothing in ${COUNT} operations, from seed ${SEED}`,
      { timeout: 300_000 + 200 * COUNT },
      async () => {
        allowWarnings(
          /failed in the background after abortion/,
          /^(Rolling back|Committing) transaction/,
        )
        if (database.family === 'sqlite') keepSqliteTurns()
        const proxy = database.target.url ? await startBalancer(database.options.port!) : undefined
        const bank = bankOn(database.open({ port: proxy?.port, pool: { max: 4 } }))
        await bank.Account.sequelize!.sync()
        await bank.Account.bulkCreate(Array(ACCOUNTS).fill({ balance: OPENING_BALANCE }))

        async function inject({ fault }: Operation) {
          if (!fault || !proxy) return
          if (fault === 'end sessions') return await database.endSessions()
          // Dropped connections are reset in the end, as by a keep-alive.
          const reset = proxy.dropPackets()
          if (fault === 'drop') await sleep(100)
          reset()
        }

        const acknowledged: number[] = []
        const wrongTotals: number[] = []
        const included: any[] = []
        const check = (rows: any[]) => {
          if (totalOf(rows) !== TOTAL) wrongTotals.push(totalOf(rows))
          included.push(...rows.filter((row) => 'id' in row))
        }
        // In memory there is one connection, so a stream sees what is written between its chunks.
        const checkStream = database.target.inMemory ? () => {} : check
        async function perform(one: Operation, id: number) {
          const { kind, accounts, abortAfter, strategy } = one
          const signal = abortAfter === undefined ? undefined : AbortSignal.timeout(abortAfter)
          const options = { signal, inflightQueryAbortStrategy: strategy }
          const inChunks = { signal, chunkSize: 5 }
          if (kind === 'include') check(await bank.statements.execute(options))
          else if (kind === 'stream') checkStream(await collect(bank.balances.stream(inChunks)))
          else if (kind === 'stream with include')
            checkStream(await collect(bank.statements.stream(inChunks)))
          else if (kind === 'abandon')
            await bank.balances.stream({ chunkSize: 1, signal: AbortSignal.timeout(15) }).next()
          else {
            await bank.transfer({ ...one, id, from: accounts[0], to: accounts[1] }, options)
            acknowledged.push(id)
          }
        }

        const operations = fc.sample(operation, { seed: SEED, numRuns: COUNT, unbiased: true })
        const queue = operations.entries()
        const errors: Error[] = []
        const client = async () => {
          for (const [id, one] of queue)
            await Promise.all([inject(one), perform(one, id).catch((error) => errors.push(error))])
        }
        await Promise.all(Array.from({ length: CLIENTS }, client))
        await database.expectNothingBorrowed()

        const after = database.target.inMemory ? bank : bankOn(database.open())
        const accounts = await after.Account.findAll({ include: 'entries' })
        const entries = accounts.flatMap((one) => one.entries)
        const count = (id: number) => entries.filter(({ transfer }) => transfer === id).length
        expect([totalOf(accounts), ...wrongTotals], 'totals').toEqual([TOTAL])
        for (const { balance, entries } of accounts)
          expect(entries.reduce((sum, { amount }) => sum + amount, OPENING_BALANCE)).toBe(balance)
        expect(
          acknowledged.filter((id) => count(id) !== 2),
          'lost transfers',
        ).toEqual([])
        expect(
          entries.filter(({ transfer }) => operations[transfer]!.isUndone || count(transfer) !== 2),
        ).toEqual([])
        expect(
          errors.filter((error) => !isOnPurpose(error) && !(proxy && isFromServer(error))),
          'stray errors',
        ).toEqual([])
        expect(included.filter(isWrongInclude)).toEqual([])
        expect(included.some(({ entries }) => entries.length === 3)).toBe(true)
        // With all the faults, about one operation in seven is a transfer that succeeds.
        expect(acknowledged.length).toBeGreaterThan(COUNT / 20)
      },
    )
  },
  (target) => !target.isBorrowed,
)
