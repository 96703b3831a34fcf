import { Sequelize, type Options } from 'sequelize'
import { expect, onTestFinished } from 'vitest'
import { borrowedFrom } from '../../support/database.js'
import { eventually } from '../../support/patience.js'
import { plainKysely } from '../../support/targets.js'
import { syntaxErrorsIn } from './grammar.js'
import { TdsPeer } from './peer.js'

export const tediousOptions = (options: object): Options => ({ dialectOptions: { options } })

/**
 * A peer, a Sequelize with a pool of one, and a plain Kysely, all for the current test. When it
 * ends, no connection may be borrowed or in a transaction, and every statement must be valid T-SQL.
 */
export async function openMssql(options: Options = {}, kyselyConfig = {}) {
  const peer = await TdsPeer.start()
  const sequelize = new Sequelize({
    dialect: 'mssql',
    host: '127.0.0.1',
    port: peer.port,
    username: 'test',
    password: 'test',
    database: 'test',
    logging: false,
    pool: { max: 1 },
    ...options,
  })
  onTestFinished(async () => {
    try {
      await eventually(() => expectIdle(sequelize, peer))
      await sequelize.close()
      const sent = peer.requests.filter(({ kind }) => kind === 'statement' || kind === 'batch')
      expect(sent.flatMap(({ text }) => syntaxErrorsIn(text))).toEqual([])
    } finally {
      await peer.stop()
    }
  })
  return { peer, sequelize, db: plainKysely(sequelize, kyselyConfig) }
}

function expectIdle(sequelize: Sequelize, peer: TdsPeer) {
  const inTransaction = [...peer.connections.values()].filter(({ state }) => state.inTransaction)
  expect(borrowedFrom(sequelize), 'borrowed connections').toBe(0)
  expect(inTransaction.length, 'open transactions').toBe(0)
}
