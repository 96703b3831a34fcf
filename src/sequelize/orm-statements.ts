import type { Sequelize, Transaction } from 'sequelize'
import {
  internalsOf,
  type OrmQuery,
  type OrmQueryOptions,
  type RawConnection,
} from './internals.js'
import { fieldsOf, refusePromise } from './transactions.js'

export const HOOK_NAME = 'kysely-sequelize-bridge'

/** A statement that Sequelize is about to hand to the driver. */
export interface OrmStatement {
  readonly raw: RawConnection
  readonly sql: string
  readonly transaction: Transaction | undefined
  /** Set when the statement opens or ends its transaction. A savepoint does neither. */
  readonly boundary: 'begin' | 'commit' | 'rollback' | undefined
  /** True for a rollback of either kind: whole, or to a savepoint. */
  readonly undoes: boolean
}

export type OrmInterceptor = (
  statement: OrmStatement,
  run: () => Promise<unknown>,
) => Promise<unknown>

/**
 * Lets the bridge decide when Sequelize's statements start. It adds one named `beforeQuery` hook and
 * wraps `run` on the query object of that one call, so no class or prototype changes.
 */
export function interceptOrmStatements(sequelize: Sequelize, intercept: OrmInterceptor): void {
  const hook = (options: OrmQueryOptions, query: OrmQuery): void => {
    const run = query.run.bind(query)
    query.run = (sql, parameters) => {
      // Some queries call `run` again for follow-ups, inside the turn they already have.
      query.run = run
      // Read only now, since a later hook may move the statement into a transaction.
      const transaction = options.transaction ?? undefined
      refusePromise(transaction)
      const undoes = Boolean(options.completesTransaction) && sql.startsWith('ROLLBACK')
      const boundary = transaction && boundaryOf(transaction, options, sql)
      return intercept({ raw: query.connection, sql, transaction, boundary, undoes }, () =>
        query.run(sql, parameters),
      )
    }
  }
  sequelize.addHook('beforeQuery', HOOK_NAME, hook as never)
}

function boundaryOf(
  transaction: Transaction,
  options: OrmQueryOptions,
  sql: string,
): OrmStatement['boundary'] {
  if (options.completesTransaction) {
    return fieldsOf(transaction).parent ? undefined : fieldsOf(transaction).finished
  }
  return /^BEGIN \w+ TRANSACTION;$/.test(sql) ? 'begin' : undefined
}

export function hasQueryHooks(sequelize: Sequelize): boolean {
  const { beforeQuery, afterQuery } = internalsOf(sequelize).options.hooks
  return Boolean(afterQuery?.length || beforeQuery?.some((hook) => hook.name !== HOOK_NAME))
}
