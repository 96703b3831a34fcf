// At these depths, work that doubled with each level would never end.

import { expect, it } from 'vitest'
import { itIf, onEveryEngine } from '../support/targets.js'
import { openAccounts } from './accounts.js'

onEveryEngine('deep queries on a model with getters', (database) => {
  const levels = [...Array(45).keys()]

  async function open() {
    const { db, Account } = await openAccounts(database)
    const { apiToken } = await Account.findByPk(1)
    const first = db.selectFrom('account').select(['id', 'apiToken']).where('id', '=', 1)
    return { db, first, row: { id: 1, apiToken } }
  }

  it('run as a long union', async () => {
    const { first, row } = await open()
    const union = levels.reduce((all) => all.unionAll(first), first)
    expect(await union.execute()).toEqual(Array(levels.length + 1).fill(row))
  })

  itIf(database.family === 'postgres')('run as subqueries within subqueries', async () => {
    const { db, first, row } = await open()
    const nest = (inner: any) => db.selectFrom(inner.as('t')).selectAll()
    expect(await levels.reduce<any>(nest, first).execute()).toEqual([row])
  })

  itIf(database.family === 'postgres')('run as CTEs that each read the last twice', async () => {
    const { db, first, row } = await open()
    const read = (on: any, level: number) => on.selectFrom(`c${level}`).selectAll()
    const given = db.selectNoFrom((eb) => [eb.val(1).as('id'), eb.val(null).as('apiToken')])
    const ctes = levels.reduce(
      (all: any, level) =>
        all.with(`c${level + 1}`, (on: any) => read(on, level).union(read(on, level))),
      db.with('c0', () => first.union(given)),
    )
    const rows = await read(ctes, levels.length).orderBy('apiToken').execute()
    expect(rows).toEqual([row, { id: 1, apiToken: null }])
  })
})
