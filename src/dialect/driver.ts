import type { DatabaseConnection, Driver, TransactionSettings } from 'kysely'
import type { Sequelize, Transaction } from 'sequelize'
import type { Engine } from '../engines/engine.js'
import { engineOf, instanceState } from '../engines/index.js'
import { afterCommitHooks } from '../sequelize/transactions.js'
import { BridgeConnection } from './connection.js'
import type { KyselySequelizeDialectConfig } from './options/config.js'
import { markAsAborted, marksShow, sessionTransactions } from './transactions/aborted.js'
import { begin } from './transactions/begin.js'
import { sendInTransaction } from './transactions/savepoint.js'
import { share } from './transactions/state.js'
import { coordinateWithOrm } from './transactions/taking-turns.js'

/** Kysely's driver on a Sequelize pool. {@link KyselySequelizeDialect} creates it for you. */
export class KyselySequelizeDriver implements Driver {
  readonly #config: KyselySequelizeDialectConfig
  readonly #engine: Engine

  constructor(config: KyselySequelizeDialectConfig) {
    this.#config = Object.freeze({ ...config })
    this.#engine = engineOf(config.sequelize)
    coordinateWithOrm(config.sequelize, this.#engine)
  }

  async init(): Promise<void> {}

  async acquireConnection(options?: object): Promise<DatabaseConnection> {
    const connection = new BridgeConnection(this.#config, this.#engine)
    connection.acquiredWith = options
    return connection
  }

  async releaseConnection(connection: DatabaseConnection): Promise<void> {
    const own = connection as BridgeConnection
    // Kysely skips the rollback when the error is marked as aborted, even by another dialect.
    for (const open of own.openTransactions.toReversed()) await open.rollback()
    own.release()
  }

  async beginTransaction(
    connection: DatabaseConnection,
    settings: TransactionSettings,
  ): Promise<void> {
    await begin(connection as BridgeConnection, settings)
  }

  async commitTransaction(connection: DatabaseConnection): Promise<void> {
    const open = (connection as BridgeConnection).openTransactions.at(-1)
    if (!open) throw new Error('There is no open transaction to commit.')
    try {
      await open.commit()
    } catch (error) {
      if (!open.wasAborted) throw error
      markAsAborted(error)
      sessionTransactions.delete(open)
      // After a marked error, Kysely asks for no rollback.
      if (marksShow()) await open.rollback()
      throw error
    }
  }

  async rollbackTransaction(connection: DatabaseConnection): Promise<void> {
    await (connection as BridgeConnection).openTransactions.at(-1)?.rollback()
  }

  async savepoint(connection: DatabaseConnection, name: string): Promise<void> {
    const transaction = await this.#send(connection, 'savepoint', name)
    const { hookCounts } = share(transaction)
    const counts = hookCounts.get(transaction) ?? new Map<string, number>()
    hookCounts.set(transaction, counts.set(name, afterCommitHooks(transaction).length))
  }

  async rollbackToSavepoint(connection: DatabaseConnection, name: string): Promise<void> {
    const transaction = await this.#send(connection, 'rollbackTo', name)
    const count = share(transaction).hookCounts.get(transaction)?.get(name)
    afterCommitHooks(transaction).splice(count ?? Infinity)
  }

  async releaseSavepoint(connection: DatabaseConnection, name: string): Promise<void> {
    await this.#send(connection, 'release', name)
  }

  async destroy(): Promise<void> {
    const { sequelize, closeOnDestroy = true } = this.#config
    if (closeOnDestroy) await (instanceState(sequelize).closing ??= closeOnce(sequelize))
  }

  async #send(
    connection: DatabaseConnection,
    kind: 'savepoint' | 'rollbackTo' | 'release',
    name: string,
  ): Promise<Transaction> {
    const own = connection as BridgeConnection
    const { transaction } = own
    if (!transaction) throw new Error('A savepoint needs an open transaction.')
    await sendInTransaction(own, transaction, this.#engine.transactions[kind](name))
    return transaction
  }
}

async function closeOnce(sequelize: Sequelize): Promise<void> {
  try {
    await sequelize.close()
  } catch (error) {
    // SQLite objects to closing a handle that the app has closed already.
    if ((error as { code?: string }).code === 'SQLITE_MISUSE') return
    instanceState(sequelize).closing = undefined
    throw error
  }
}
