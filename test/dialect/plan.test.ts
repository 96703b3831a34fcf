import { setImmediate as tick } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { withPlan } from '../../src/dialect/index.js'
import { upsert, withOptions } from '../../src/index.js'
import { addItem, openItems } from '../support/items.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'

function planned(query: any, plan: any) {
  const compiled = query.compile()
  return { ...compiled, query: withPlan(compiled.query, plan) }
}

async function chunksOf(db: any, compiled: any) {
  const chunks = []
  for await (const { rows } of db.getExecutor().stream(compiled, 2)) chunks.push(rows)
  return chunks
}

onEveryEngine("a compiled query's plan", (database) => {
  it('sends nothing if the work before the statement fails', async () => {
    const { db, names } = await openItems(database)
    await addItem(db, 'a')
    const before = () => tick().then(() => Promise.reject(new Error('invalid')))
    const compiled = planned(db.deleteFrom('item'), { before })
    await expect(db.executeQuery(compiled)).rejects.toThrow('invalid')
    await expect(chunksOf(db, compiled)).rejects.toThrow('invalid')
    expect(await names()).toEqual(['a'])
  })

  it('waits for the work after the statement, and after each chunk', async () => {
    const { db } = await openItems(database)
    for (const name of ['a', 'b', 'c']) await addItem(db, name)
    const after = async (rows: any[]) => {
      await tick()
      for (const row of rows) row.name += rows.length
    }
    const compiled = planned(db.selectFrom('item').select('name').orderBy('name'), { after })
    const named = (...names: string[]) => names.map((name) => ({ name }))
    expect((await db.executeQuery(compiled)).rows).toEqual(named('a3', 'b3', 'c3'))
    expect(await chunksOf(db, compiled)).toEqual([named('a2', 'b2'), named('c1')])
  })

  it('gives upsert the options of a controlled transaction, with no query for plugins to see', async () => {
    const sequelize = database.open()
    const Word = sequelize.define<any>('Word', {}, { paranoid: true })
    await Word.sync()
    await (await Word.create({ id: 1 })).destroy()
    const seen: string[] = []
    const plugin = {
      transformQuery: ({ node }: any) => (seen.push(node.kind), node),
      transformResult: async ({ result }: any) => result,
    }
    const db = modelKysely(sequelize, { word: Word }, { plugins: [plugin] })
    const trx = await withOptions(db, { paranoid: false }).startTransaction().execute()
    await upsert(withOptions(trx, { silent: true }), 'word', { id: 1 })
    await trx.commit().execute()
    expect(await Word.count()).toBe(0)
    expect(seen).toContain(database.family === 'mssql' ? 'MergeQueryNode' : 'InsertQueryNode')
    if (database.family !== 'mssql') expect(seen).not.toContain('SelectQueryNode')
  })
})
