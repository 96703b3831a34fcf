import type { ModelClass } from './model-shape.js'

/**
 * The `models` of a `createKysely` whose first type argument is either those models or ready-made
 * table types. An overload for each would stop inference where the function is passed as a value.
 */
export type ModelsOption<Given> =
  Given | ModelsForTables<Given> | (() => Given | ModelsForTables<Given>)

// The keys are optional, because `sequelize.models` does not say which it has. The `as` keeps the
// compiler from inferring `Given` from this side.
type ModelsForTables<Given> = [Given] extends [Record<keyof Given, ModelClass>]
  ? never
  : { readonly [Table in keyof Given as Table]?: ModelClass }
