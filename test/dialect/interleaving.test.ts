import fc from 'fast-check'
import type { Kysely } from 'kysely'
import type { Transaction } from 'sequelize'
import { expect, it } from 'vitest'
import { getTransaction, withTransaction } from '../../src/index.js'
import { openItems } from '../support/items.js'
import { onEveryEngine } from '../support/targets.js'

type Side = 'orm' | 'kysely'
type Step =
  | { by: Side; write: 'put' | 'add' | 'remove'; name: string; amount: number }
  | { by: Side; steps: Step[]; commits: boolean }

const by = fc.constantFrom<Side>('orm', 'kysely')
const { steps } = fc.letrec<{ steps: Step[]; step: Step }>((tie) => ({
  steps: fc.array(tie('step'), { maxLength: 5 }),
  step: fc.oneof(
    { maxDepth: 3 },
    fc.record({
      by,
      write: fc.constantFrom('put', 'put', 'add', 'remove'),
      name: fc.constantFrom('a', 'b', 'c'),
      amount: fc.nat(9),
    }),
    fc.record({ by, steps: tie('steps'), commits: fc.boolean() }),
  ),
}))

type Table = Record<string, number>

function simulate(program: Step[], before: Table): Table {
  let table = { ...before }
  for (const step of program) {
    if ('steps' in step) table = step.commits ? simulate(step.steps, table) : table
    else if (step.write === 'put') table[step.name] = step.amount
    else if (step.write === 'remove') delete table[step.name]
    else if (step.name in table) table[step.name]! += step.amount
  }
  return table
}

const undo = new Error('undo')
const unlessUndo = (error: unknown) => (error === undo ? undefined : Promise.reject(error))

onEveryEngine('interleaving', (database) => {
  it('matches a simple model over generated writes, savepoints, commits and rollbacks', async () => {
    const { sequelize, db, Item } = await openItems(database, { pool: { max: 1 } })

    async function write({ by, write, name, amount }: any, transaction?: Transaction) {
      const on = withTransaction(db, transaction)
      const options = { where: { name }, transaction }
      if (write === 'add') {
        if (by === 'orm') return Item.increment({ amount }, options)
        return on
          .updateTable('item')
          .set((eb) => ({ amount: eb('amount', '+', amount) }))
          .where('name', '=', name)
          .execute()
      }
      await (by === 'orm'
        ? Item.destroy(options)
        : on.deleteFrom('item').where('name', '=', name).execute())
      if (write === 'remove') return
      await (by === 'orm'
        ? Item.create({ name, amount }, { transaction })
        : on.insertInto('item').values({ name, amount }).execute())
    }

    async function run(program: Step[], transaction?: Transaction, inOrmSavepoint = false) {
      for (const step of program) {
        if (!('steps' in step)) {
          await write(step, transaction)
          continue
        }
        // The ORM gives nested savepoints of its own the same name, so it opens one level at most.
        const byOrm = step.by === 'orm' && !inOrmSavepoint
        const body = async (inner: Transaction) => {
          await run(step.steps, inner, inOrmSavepoint || (byOrm && Boolean(transaction)))
          if (!step.commits) throw undo
        }
        await (
          byOrm
            ? sequelize.transaction({ transaction }, body)
            : withTransaction(db, transaction)
                .transaction()
                .execute(async (trx) => body(await getTransaction(trx)))
        ).catch(unlessUndo)
      }
    }

    await fc.assert(
      fc.asyncProperty(steps, async (program) => {
        await Item.destroy({ where: {} })
        await run(program)
        const stored = Object.fromEntries(
          (await Item.findAll()).map(({ name, amount }) => [name, amount]),
        )
        expect(stored).toEqual(simulate(program, {}))
      }),
      { seed: 3, numRuns: 60 },
    )
  })

  it.skipIf(database.target.isBorrowed)(
    'keeps the total over 2,000 concurrent transfers',
    async () => {
      const { sequelize, db, Item } = await openItems(database, {
        pool: { max: 10, acquire: 280_000 },
      })
      const balances = Array<number>(20).fill(1000)
      await Item.bulkCreate(balances.map((amount) => ({ amount })))
      const account = fc.integer({ min: 1, max: balances.length })
      const transfers = fc.sample(fc.tuple(account, account, fc.integer({ min: -50, max: 50 })), {
        seed: 4,
        numRuns: 2000,
      })

      const outcomes = await Promise.allSettled(
        transfers.map(async ([one, other, amount], index) => {
          // Locking in the order of the ids rules out deadlocks, so every outcome is known.
          const [from, to] = [Math.min(one, other), Math.max(one, other)]
          const move = async (trx: Kysely<any>, transaction: Transaction) => {
            await Item.decrement({ amount }, { where: { id: from }, transaction })
            if (index % 7 === 0) throw undo
            await trx
              .updateTable('item')
              .set((eb) => ({ amount: eb('amount', '+', amount) }))
              .where('id', '=', to)
              .execute()
            if (index % 11 === 0) throw undo
          }
          await (index % 2
            ? sequelize.transaction((transaction) =>
                move(withTransaction(db, transaction), transaction),
              )
            : db.transaction().execute(async (trx) => move(trx, await getTransaction(trx))))
          balances[from - 1]! -= amount
          balances[to - 1]! += amount
        }),
      )

      const expected = transfers.map((_, index) => (index % 7 && index % 11 ? undefined : undo))
      expect(outcomes.map((outcome: any) => outcome.reason)).toEqual(expected)
      expect((await Item.findAll({ order: ['id'] })).map(({ amount }) => amount)).toEqual(balances)
      expect(Number(await Item.sum('amount'))).toBe(20_000)
    },
  )
})
