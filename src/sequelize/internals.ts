import type { Sequelize, Transaction } from 'sequelize'

/** A driver's own connection object. Each engine knows its shape. */
export type RawConnection = object

export type Logging = boolean | ((sql: string, timing?: number) => void)

export interface ServerConfig {
  readonly host?: string
  readonly port?: number | string
  readonly dialectOptions?: Readonly<Record<string, unknown>>
}

export interface OrmQueryOptions {
  readonly transaction?: Transaction | null
  readonly completesTransaction?: boolean
  readonly logging?: Logging
  readonly benchmark?: boolean
  readonly logQueryParameters?: boolean
  readonly searchPath?: string
  readonly useMaster?: boolean
  readonly retry?: RetryOptions
  readonly [option: string]: unknown
}

export interface RetryOptions {
  readonly max?: number
  readonly timeout?: number
  readonly match?: unknown
  readonly backoffBase?: number
  readonly backoffExponent?: number
  readonly backoffJitter?: number
  readonly report?: (message: string, options: object, error?: unknown) => void
}

export interface OrmQuery {
  sql?: string
  readonly connection: RawConnection
  readonly options: OrmQueryOptions
  run(sql: string, parameters: unknown): Promise<unknown>
  formatError(error: Error): Error
}

export interface ConnectionManager {
  readonly config: ServerConfig & {
    readonly pool: { readonly acquire: number; readonly max: number }
    readonly replication: false | { readonly write: ServerConfig; readonly read: ServerConfig[] }
  }
  /** SQLite only: its open handles. */
  readonly connections: Record<string, RawConnection>
  readonly pool: { acquire(type: string, useMaster?: boolean): Promise<RawConnection> }
  readonly getConnection: (options: object) => Promise<RawConnection>
  releaseConnection(connection: RawConnection): void
  destroyConnection(connection: RawConnection): Promise<void>
  connect(config: ServerConfig): Promise<RawConnection>
  disconnect(connection: RawConnection): Promise<void>
}

interface SequelizeInternals {
  readonly options: OrmQueryOptions & {
    readonly timezone: string
    readonly storage?: string
    readonly host?: string
    readonly isolationLevel?: string | null
    readonly transactionType?: string
    readonly quoteIdentifiers?: boolean
    readonly query?: OrmQueryOptions
    readonly dialectOptions?: Readonly<Record<string, unknown>>
    readonly hooks: Readonly<Record<string, readonly { name?: string }[] | undefined>>
  }
  readonly connectionManager: ConnectionManager
  readonly dialect: {
    readonly Query: new (raw: RawConnection, sequelize: Sequelize, options: object) => OrmQuery
  }
  readonly constructor: {
    readonly version?: string
    readonly _cls?: { get(key: string): unknown; set(key: string, value: unknown): void }
    _clsRun<T>(work: () => T): T
    readonly Transaction: new (sequelize: Sequelize, options: object) => Transaction
    readonly ConnectionAcquireTimeoutError: new (parent: Error) => Error
  }
  log(...messageAndOptions: unknown[]): void
  runHooks(name: string, ...hookArguments: unknown[]): Promise<void>
}

/** The members of Sequelize 6 that its published types leave out. */
export function internalsOf(sequelize: Sequelize): SequelizeInternals {
  return sequelize as unknown as SequelizeInternals
}
