import type { Sequelize } from 'sequelize'
import { bridgeOf, type HasExecutor } from '../../dialect/index.js'
import { assertModelOf, type AnyModel, type TableName } from '../../sequelize/models.js'
import { kindOf, quoteAll } from '../../util/objects.js'
import { tableOf, type ModelTable } from './model-table.js'

/** The models of a `createKysely`, by the names that queries use. */
export class Catalog {
  readonly #models: ReadonlyMap<string, AnyModel>

  constructor(sequelize: Sequelize, models: object) {
    if (typeof models !== 'object' || models === null || Array.isArray(models)) {
      throw new TypeError(
        `The "models" option must be an object such as { person: Person }, not ${kindOf(models)}.`,
      )
    }
    this.#models = new Map(Object.entries(models))
    for (const [key, model] of this.#models) assertModelOf(sequelize, model, `The model "${key}"`)
  }

  get keys(): string[] {
    return [...this.#models.keys()]
  }

  has(key: string): boolean {
    return this.#models.has(key)
  }

  find(key: string): ModelTable | undefined {
    const model = this.#models.get(key)
    return model && tableOf(model)
  }

  /** Whether a key names this table without a schema, so that `db.withSchema()` moves it. */
  movesWithSchema({ schema, name }: TableName): boolean {
    return this.keys.some((key) => {
      const own = this.get(key).name
      return !key.includes('.') && own.schema === schema && own.name === name
    })
  }

  get(key: string): ModelTable {
    const table = this.find(key)
    if (table) return table
    throw new Error(`"${key}" is not one of this Kysely's models: ${quoteAll(this.keys)}.`)
  }
}

export function catalogOf(db: HasExecutor, caller: string): Catalog {
  const { models } = bridgeOf(db, caller).config as { models?: Catalog }
  if (models) return models
  throw new Error(`${caller}() needs the models. Make the Kysely with createKysely().`)
}
