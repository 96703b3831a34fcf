import {
  Kysely,
  Transaction,
  type Command,
  type ControlledTransaction,
  type KyselyPlugin,
  type KyselyProps,
} from 'kysely'
import { bridgeOf, type HasExecutor } from './bridge.js'
import { OptionsExecutor, type ExecutorOptions } from './executor.js'

/** Any Kysely or transaction, whatever its tables. */
export interface AnyKysely extends HasExecutor {
  readonly isTransaction: boolean
  destroy(): Promise<void>
}

/** Listing the subclasses lets the compiler infer `DB` from a transaction too. */
export type KyselyOf<DB> = Kysely<DB> | Transaction<DB> | ControlledTransaction<DB, string[]>

/** A Kysely of the same kind as `db`, with more options. */
export function derive<K extends AnyKysely>(db: K, options: ExecutorOptions): K {
  const props = propsFor(db, options)
  // `instanceof` would miss a controlled transaction from another copy of Kysely or of this package.
  if ('commit' in db) return new DerivedControlledTransaction(props, db as never, options) as never
  return (db.isTransaction ? new Transaction(props) : new Kysely(props)) as never
}

export function propsFor(db: AnyKysely, options: ExecutorOptions): KyselyProps {
  const { dialect, createDriver } = bridgeOf(db, 'withOptions')
  const executor = new OptionsExecutor(db.getExecutor(), options)
  // Only the original Kysely can mark itself destroyed, so that its later queries are refused.
  const driver = Object.assign(createDriver(), { destroy: () => db.destroy() })
  return { config: { dialect }, dialect, executor, driver }
}

type Controlled = ControlledTransaction<unknown, string[]>

/** Kysely keeps private whether a controlled transaction has ended, so this one asks the original. */
class DerivedControlledTransaction extends Transaction<unknown> {
  readonly #origin: Controlled
  readonly #options: ExecutorOptions

  constructor(props: KyselyProps, origin: Controlled, options: ExecutorOptions) {
    super(props)
    this.#origin = origin
    this.#options = options
  }

  get isCommitted(): boolean {
    return this.#origin.isCommitted
  }

  get isRolledBack(): boolean {
    return this.#origin.isRolledBack
  }

  commit(): Command<void> {
    return this.#origin.commit()
  }

  rollback(): Command<void> {
    return this.#origin.rollback()
  }

  savepoint(name: string): Pick<Command<unknown>, 'execute'> {
    return this.#keepOptions(this.#origin.savepoint(name))
  }

  rollbackToSavepoint(name: string): Pick<Command<unknown>, 'execute'> {
    return this.#keepOptions(this.#origin.rollbackToSavepoint(name))
  }

  releaseSavepoint(name: string): Pick<Command<unknown>, 'execute'> {
    return this.#keepOptions(this.#origin.releaseSavepoint(name))
  }

  override withPlugin(plugin: KyselyPlugin): Transaction<unknown> {
    return derive(this.#origin.withPlugin(plugin), this.#options)
  }

  override withoutPlugins(): Transaction<unknown> {
    return derive(this.#origin.withoutPlugins(), this.#options)
  }

  override withSchema(schema: string): Transaction<unknown> {
    return derive(this.#origin.withSchema(schema), this.#options)
  }

  override withTables(): never {
    return this as never
  }

  override $extendTables(): never {
    return this as never
  }

  override $omitTables(): never {
    return this as never
  }

  override $pickTables(): never {
    return this as never
  }

  #keepOptions(command: Command<unknown>): Pick<Command<unknown>, 'execute'> {
    return { execute: () => command.execute().then(() => this) }
  }
}
