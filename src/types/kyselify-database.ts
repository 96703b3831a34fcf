import type { KyselifyModel } from './kyselify-model.js'
import type { InstanceOf, ModelClass, ModelsOrTables } from './model-shape.js'
import type { NoOverrides } from './predicates.js'
import type { WithOverrides } from './with-overrides.js'

/**
 * The Kysely database type for an object of model classes, keyed by table name. In `Overrides`, a
 * key of `Models` overrides that table's columns, and any other key adds a table as it is written.
 * A table type in the place of a model class is taken as it is.
 *
 * ```ts
 * import type { KyselifyDatabase } from 'kysely-sequelize-bridge'
 * import type { ModelDefined } from 'sequelize'
 *
 * declare const Toy: ModelDefined<{ id: number; price: number }, { price: number }>
 *
 * type Database = KyselifyDatabase<
 *   { toy: typeof Toy },
 *   { toy: { price: string }; auditLog: { message: string } }
 * >
 * ```
 */
export type KyselifyDatabase<Models extends ModelsOrTables<Models>, Overrides = NoOverrides> = {
  [Table in keyof Models | keyof Overrides]: Table extends keyof Models
    ? TableOf<Models[Table], Table extends keyof Overrides ? Overrides[Table] : NoOverrides>
    : Overrides[Table & keyof Overrides]
}

type TableOf<Given, Overrides> = [Given] extends [ModelClass]
  ? KyselifyModel<InstanceOf<Given>, Overrides>
  : WithOverrides<Given, Overrides>
