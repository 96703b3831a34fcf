import type { DatabaseConnection, Driver, TransactionSettings } from 'kysely'
import type { Sequelize, Transaction } from 'sequelize'
import type { Engine } from '../engines/engine.js'
import { engineOf, instanceState } from '../engines/index.js'
import { afterCommitHooks } from '../sequelize/transactions.js'
import { markAsAborted, marksShow, sessionTransactions } from './aborted.js'
import type { KyselySequelizeDialectConfig } from './config.js'
import { BridgeConnection } from './connection.js'
import { SavepointFrame, sendInTransaction } from './savepoint-frame.js'
import { share } from './shared-transaction.js'
import { TransactionFrame } from './transaction-frame.js'
import { coordinateWithOrm } from './turns.js'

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
    // Kysely 0.29 passes options for db.connection(), and none for db.transaction().
    connection.mayBePinned = options !== undefined
    return connection
  }

  async releaseConnection(connection: DatabaseConnection): Promise<void> {
    const bridge = connection as BridgeConnection
    // Kysely skips the rollback after an aborted transaction's error, even one from another dialect.
    for (const frame of bridge.frames.toReversed()) await frame.rollback()
    bridge.release()
  }

  async beginTransaction(
    connection: DatabaseConnection,
    settings: TransactionSettings,
  ): Promise<void> {
    const bridge = connection as BridgeConnection
    const parent = bridge.transaction
    if (parent) await SavepointFrame.begin(bridge, parent, settings)
    else await TransactionFrame.begin(bridge, settings)
  }

  async commitTransaction(connection: DatabaseConnection): Promise<void> {
    const frame = (connection as BridgeConnection).frames.at(-1)
    if (!frame) throw new Error('There is no open transaction to commit.')
    try {
      await frame.commit()
    } catch (error) {
      if (!frame.wasAborted) throw error
      markAsAborted(error)
      sessionTransactions.delete(frame)
      // After a marked error, Kysely asks for no rollback.
      if (marksShow()) await frame.rollback()
      throw error
    }
  }

  async rollbackTransaction(connection: DatabaseConnection): Promise<void> {
    await (connection as BridgeConnection).frames.at(-1)?.rollback()
  }

  async savepoint(connection: DatabaseConnection, name: string): Promise<void> {
    const transaction = await this.#send(connection, 'savepoint', name)
    const hookCount = afterCommitHooks(transaction).length
    share(transaction).namedSavepoints.push({ transaction, name, hookCount })
  }

  async rollbackToSavepoint(connection: DatabaseConnection, name: string): Promise<void> {
    const transaction = await this.#send(connection, 'rollbackTo', name)
    const savepoint = share(transaction).namedSavepoints.findLast(
      (one) => one.transaction === transaction && one.name === name,
    )
    if (savepoint) afterCommitHooks(transaction).splice(savepoint.hookCount)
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
    const bridge = connection as BridgeConnection
    const { transaction } = bridge
    if (!transaction) throw new Error('A savepoint needs an open transaction.')
    await sendInTransaction(bridge, transaction, this.#engine.transactions[kind](name))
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
