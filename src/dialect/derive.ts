import {
  Kysely,
  Transaction,
  type Command,
  type ControlledTransaction,
  type KyselyPlugin,
  type KyselyProps,
} from 'kysely'
import { bridgeOf, type Bridge, type HasExecutor } from './bridge.js'
import { KyselySequelizeDriver } from './driver.js'
import { ScopedExecutor, type Scope } from './scoped-executor.js'

/** Any Kysely or transaction, whatever its tables. */
export interface AnyKysely extends HasExecutor {
  readonly isTransaction: boolean
  destroy(): Promise<void>
}

/** Listing the subclasses lets the compiler infer `DB` from a transaction too. */
export type KyselyOf<DB> = Kysely<DB> | Transaction<DB> | ControlledTransaction<DB, string[]>

/** A Kysely of the same kind as `db`, with a scope added. */
export function derive<K extends AnyKysely>(db: K, bridge: Bridge, scope: Scope): K {
  const props = propsFor(db, bridge, scope)
  // Not by its class, which may be that of another copy of Kysely or of this package.
  if ('commit' in db) {
    return new DerivedControlledTransaction(
      props,
      db as unknown as Controlled,
      scope,
    ) as unknown as K
  }
  return (db.isTransaction ? new Transaction(props) : new Kysely(props)) as unknown as K
}

/** Runs `work` all or nothing: in a transaction, or in a savepoint of the one that `db` is in. */
export function atomically<DB, T>(
  db: Kysely<DB>,
  work: (trx: Kysely<DB>) => Promise<T>,
): Promise<T> {
  // A Kysely transaction refuses to nest, but its executor can.
  const props = propsFor(db, bridgeOf(db, 'atomically'), { run: { isExclusive: true } })
  return new Kysely<DB>(props).transaction().execute(work)
}

function propsFor(db: AnyKysely, bridge: Bridge, scope: Scope): KyselyProps {
  const { dialect } = bridge
  const executor = new ScopedExecutor(db.getExecutor(), scope)
  return { config: { dialect }, dialect, executor, driver: new DerivedDriver(bridge, db) }
}

/** Connections come from the executor. Only the original Kysely can mark itself destroyed. */
class DerivedDriver extends KyselySequelizeDriver {
  readonly #origin: AnyKysely

  constructor(bridge: Bridge, origin: AnyKysely) {
    super(bridge.config)
    this.#origin = origin
  }

  override destroy(): Promise<void> {
    return this.#origin.destroy()
  }
}

type Controlled = ControlledTransaction<unknown, string[]>

/** The state of a controlled transaction is private to it, so the original stays in control. */
class DerivedControlledTransaction extends Transaction<unknown> {
  readonly #origin: Controlled
  readonly #scope: Scope

  constructor(props: KyselyProps, origin: Controlled, scope: Scope) {
    super(props)
    this.#origin = origin
    this.#scope = scope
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
    return this.#keepScope(this.#origin.savepoint(name))
  }

  rollbackToSavepoint(name: string): Pick<Command<unknown>, 'execute'> {
    return this.#keepScope(this.#origin.rollbackToSavepoint(name))
  }

  releaseSavepoint(name: string): Pick<Command<unknown>, 'execute'> {
    return this.#keepScope(this.#origin.releaseSavepoint(name))
  }

  override withPlugin(plugin: KyselyPlugin): Transaction<unknown> {
    return this.#rederive(this.#origin.withPlugin(plugin))
  }

  override withoutPlugins(): Transaction<unknown> {
    return this.#rederive(this.#origin.withoutPlugins())
  }

  override withSchema(schema: string): Transaction<unknown> {
    return this.#rederive(this.#origin.withSchema(schema))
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

  #rederive(origin: Controlled): Controlled {
    return derive(origin, bridgeOf(origin, 'withOptions'), this.#scope)
  }

  #keepScope(command: Command<unknown>): Pick<Command<unknown>, 'execute'> {
    return { execute: () => command.execute().then(() => this) }
  }
}
