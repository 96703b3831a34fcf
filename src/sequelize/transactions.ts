import type { Sequelize, Transaction } from 'sequelize'
import { internalsOf, type RawConnection } from './internals.js'

export type Outcome = 'commit' | 'rollback'

interface TransactionInternals {
  readonly id: string
  readonly name: string
  readonly sequelize: Sequelize
  readonly parent?: Transaction
  readonly options: { readonly isolationLevel?: string | null }
  readonly _afterCommitHooks: ((transaction: Transaction) => unknown)[]
  forceCleanup: () => Promise<void>
  connection?: RawConnection
  finished?: Outcome
}

/** The fields of a transaction that Sequelize's types leave out. */
export function fieldsOf(transaction: Transaction): TransactionInternals {
  return transaction as unknown as TransactionInternals
}

export function isTransaction(value: unknown): value is Transaction {
  return typeof (value as Partial<Transaction> | null)?.afterCommit === 'function'
}

export function refusePromise(transaction: unknown): void {
  if (typeof (transaction as Partial<Promise<unknown>> | undefined)?.then !== 'function') return
  throw new TypeError(
    'The transaction is a promise. Write "await getTransaction(trx)", or "await sequelize.transaction()".',
  )
}

export function rootOf(transaction: Transaction): Transaction {
  const { parent } = fieldsOf(transaction)
  return parent ? rootOf(parent) : transaction
}

/** How a transaction, or one that encloses it, has ended. A rollback anywhere wins. */
export function outcomeOf(transaction: Transaction): Outcome | undefined {
  const { finished, parent } = fieldsOf(transaction)
  const outer = parent && outcomeOf(parent)
  return outer === 'rollback' ? outer : (finished ?? outer)
}

/** The CLS namespace is shared by every instance, so its transaction may be someone else's. */
export function ambientTransaction(sequelize: Sequelize): Transaction | undefined {
  const current = internalsOf(sequelize).constructor._cls?.get('transaction')
  return isTransaction(current) && fieldsOf(current).sequelize === sequelize ? current : undefined
}

/** Under CLS, makes this the transaction of every call in `work` that names none. */
export function withAmbientTransaction<T>(
  sequelize: Sequelize,
  transaction: Transaction | null,
  work: () => T,
): T {
  const { constructor } = internalsOf(sequelize)
  return constructor._clsRun(() => {
    constructor._cls?.set('transaction', transaction)
    return work()
  })
}

/** Whether a transaction is `outer`, or a savepoint inside it. */
export function isWithin(transaction: Transaction, outer: Transaction): boolean {
  const { parent } = fieldsOf(transaction)
  return transaction === outer || (!!parent && isWithin(parent, outer))
}

/** A real `Transaction` whose begin and end are Kysely's to send. */
export function adoptTransaction(
  sequelize: Sequelize,
  raw: RawConnection,
  options: { readonly isolationLevel?: string; readonly transaction?: Transaction },
): Transaction {
  const transaction = new (internalsOf(sequelize).constructor.Transaction)(sequelize, options)
  fieldsOf(transaction).connection = raw
  transaction.commit = transaction.rollback = refuseToFinish
  return transaction
}

export function afterCommitHooks(transaction: Transaction): ((owner: Transaction) => unknown)[] {
  return fieldsOf(transaction)._afterCommitHooks
}

/** Runs when Sequelize gives up on a commit or rollback, after its last retry and before its hooks. */
export function onFailedEnding(
  transaction: Transaction,
  listener: () => Promise<void> | void,
): void {
  const state = fieldsOf(transaction)
  const cleanUp = state.forceCleanup.bind(state)
  // V8 puts a function literal that is assigned straight to a property in the old heap, where it
  // would keep each transaction alive until a full collection. So this one gets a name first.
  const tellAndCleanUp = async (): Promise<void> => {
    await listener()
    await cleanUp()
  }
  state.forceCleanup = tellAndCleanUp
}

function refuseToFinish(): Promise<never> {
  return Promise.reject(
    new Error(
      'Kysely owns this transaction, and only the owner ends it. Return or throw from the ' +
        'transaction callback, or call commit() or rollback() on the Kysely transaction.',
    ),
  )
}
