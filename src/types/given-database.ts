import type { ModelClass } from './model-shape.js'
import type { NoOverrides } from './predicates.js'
import type { WithOverrides } from './with-overrides.js'

/**
 * The `models` option that goes with ready-made table types. It is `never` if `Database` was not
 * given, or is itself an object of models, so that the signature which infers the types is taken.
 * Its keys are optional, because `sequelize.models` does not say which it has.
 */
export type ModelsFor<Database> = [Database] extends [Record<keyof Database, ModelClass>]
  ? never
  : { readonly [Table in keyof Database as Table]?: ModelClass }

/** As in `KyselifyDatabase`, an override changes the columns of a table, or adds a table. */
export type OverriddenDatabase<Database, Overrides> = [keyof Overrides] extends [never]
  ? Database
  : {
      [Table in keyof Database | keyof Overrides]: Table extends keyof Database
        ? WithOverrides<
            Database[Table],
            Table extends keyof Overrides ? Overrides[Table] : NoOverrides
          >
        : Overrides[Table & keyof Overrides]
    }

/**
 * Keeps `const db: Kysely<Other> = createKysely(…)` from choosing the types, so that it still checks
 * the inferred ones. Unlike `NoInfer`, it does not show in the result.
 */
export type NotInferred<T> = [T][T extends unknown ? 0 : never]
