import type { DatabaseConnection } from 'kysely'
import type { Transaction } from 'sequelize'
import type { Logging } from '../../sequelize/internals.js'
import type { Enforce, EnforceParts } from './enforce.js'

/** What `withOptions` can set. The words and their meanings are Sequelize's. */
export interface QueryOptions {
  /** `false` sends plain selects outside a transaction to a replica. The default is `true`. */
  readonly useMaster?: boolean
  /** Replaces Sequelize's `logging` option. */
  readonly logging?: Logging
  /** The Postgres search path, such as `'tenant_a, public'`. */
  readonly searchPath?: string
  /** With `createKysely`: `false` lets queries see soft-deleted rows, and `{ pet: false }` those of one model. */
  readonly paranoid?: boolean | Readonly<Record<string, boolean | undefined>>
  /** With `createKysely`: `true` makes `deleteFrom` really delete from a paranoid model. */
  readonly force?: boolean
  /** With `createKysely`: `true` leaves `updatedAt` alone in updates. */
  readonly silent?: boolean
  /** With `createKysely`: which of the models' rules to follow. A part left out stays as it was. */
  readonly enforce?: Enforce
}

/** The options that act when a statement runs. */
export interface RunOptions extends Pick<QueryOptions, 'useMaster' | 'logging' | 'searchPath'> {
  /** `undefined` follows the ambient transaction, and `null` leaves it. */
  readonly transaction?: Transaction | null
  /** Makes the transaction's other statements wait for this savepoint, whose rollback would undo them. */
  readonly isExclusive?: boolean
}

/** The options that act when a query is compiled. */
export interface CompileOptions extends Pick<QueryOptions, 'force' | 'silent'>, EnforceParts {
  /** The `paranoid` option where it is one value for all models. Read it with `paranoidFor`. */
  readonly paranoid?: boolean
  /** The `paranoid` option where it names models. */
  readonly paranoidByKey?: Readonly<Record<string, boolean | undefined>>
  readonly numericCounts?: boolean
  /** Set on the subquery of `countRows`, whose includes select their keys and load nothing. */
  readonly isCounted?: boolean
  /** The schema that `db.withSchema()` has put on the query's tables. */
  readonly schema?: string
  /** Set for SQL that goes inside one of Sequelize's queries, with that query's table and alias. */
  readonly outer?: { readonly from?: string; readonly as?: string }
}

/** The part of this package's connection that run options act on. */
export interface ConnectionWithOptions extends DatabaseConnection {
  options: RunOptions
  isPinned: boolean
  readonly transaction: Transaction | undefined
}
