import type { Dialect } from 'kysely'
import type { Sequelize } from 'sequelize'

/** The parts of a Kysely dialect that write and inspect SQL, without its driver. */
export type KyselySubDialect = Omit<Dialect, 'createDriver'>

export interface KyselySequelizeDialectConfig {
  /** The instance whose pool, settings and transactions Kysely will use. */
  readonly sequelize: Sequelize

  /** Replaces the adapter, compiler and introspector that follow from the instance. */
  readonly kyselySubDialect?: KyselySubDialect

  /** Another name for {@link kyselySubDialect}. */
  readonly kyselyDialect?: KyselySubDialect

  /** Whether `db.destroy()` closes Sequelize. The default is `true`. */
  readonly closeOnDestroy?: boolean

  /**
   * Reuses up to 100 prepared statements on each Postgres or SQLite connection. The default is
   * `false`, because a pooler in transaction mode can lose named statements.
   */
  readonly prepare?: boolean

  /** The `pg-cursor` class, for bundled apps in which it cannot be loaded by name. */
  readonly cursor?: new (text: string, values: never[]) => object
}
