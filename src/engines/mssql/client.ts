import type { EventEmitter } from 'node:events'
import type { Callback } from '../../util/promises.js'

export interface TediousRequest extends EventEmitter {
  readonly canceled: boolean
  addParameter(name: string, type: unknown, value: unknown, options?: { length: number }): void
  pause(): void
  resume(): void
}

/** A tedious connection, with the `lib` and `queue` that Sequelize hangs on it. */
export interface TediousConnection {
  readonly lib: {
    readonly Request: new (sql: string, callback: Callback<number>) => TediousRequest
    readonly TYPES: Readonly<Record<string, object>>
    readonly ISOLATION_LEVEL: Readonly<Record<string, number>>
  }
  readonly queue: { enqueue<T>(work: () => Promise<T>): Promise<T> }
  readonly config: {
    readonly options: {
      readonly isolationLevel: number
      readonly connectionIsolationLevel: number
      readonly abortTransactionOnError: boolean | null
      readonly cancelTimeout: number
    }
  }
  readonly closed: boolean
  readonly inTransaction: boolean
  execSql(request: TediousRequest): void
  execSqlBatch(request: TediousRequest): void
  beginTransaction(callback: Callback<unknown>, name?: string, isolationLevel?: number): void
  commitTransaction(callback: Callback<unknown>): void
  rollbackTransaction(callback: Callback<unknown>, name?: string): void
  saveTransaction(callback: Callback<unknown>, name: string): void
  cancel(): boolean
  close(): void
}
