import type { Sequelize } from 'sequelize'
import { bridgeOf, type HasExecutor } from '../../dialect/index.js'
import {
  assertQueryable,
  isModel,
  isSequelize,
  sequelizeOf,
  tableNameOf,
  type AnyModel,
  type TableName,
} from '../../sequelize/models.js'
import { kindOf, quoteAll } from '../../util/objects.js'
import { tableOf, type ModelTable } from './model-table.js'

type Models = Readonly<Record<string, AnyModel>>

/** The models of a `createKysely`, by the names that queries use. */
export class Catalog {
  readonly sequelize: Sequelize
  readonly #given: unknown
  #read: Models | undefined

  /** `models` is an object, or a function that is called when a model is first needed. */
  constructor(sequelize: Sequelize, models: unknown) {
    this.sequelize = sequelize
    this.#given = models
    if (typeof models !== 'function' || isModel(models)) this.#read = readModels(sequelize, models)
  }

  get models(): Models {
    return (this.#read ??= readModels(this.sequelize, (this.#given as () => unknown)()))
  }

  get isRead(): boolean {
    return this.#read !== undefined
  }

  get keys(): string[] {
    return Object.keys(this.models).filter((key) => this.has(key))
  }

  has(key: string): boolean {
    // An object that is filled later may get more than models.
    return Object.hasOwn(this.models, key) && isModel(this.models[key])
  }

  find(key: string): ModelTable | undefined {
    if (!this.has(key)) return undefined
    const model = this.models[key]!
    // One that was defined later has not been checked yet.
    if (model.sequelize !== this.sequelize)
      assertQueryable(this.sequelize, model, `The model "${key}"`)
    return tableOf(model)
  }

  /** Each key with its model's real table, without the cost of reading every model in full. */
  get tableNames(): readonly (readonly [key: string, name: TableName])[] {
    const { models } = this
    const names: (readonly [string, TableName])[] = []
    for (const key in models) {
      try {
        names.push([key, tableNameOf(models[key]!)])
      } catch {
        // It is no model, is not initialised yet, or its `getTableName()` needs a tenant.
      }
    }
    return names
  }

  /** Whether a key names this table without a schema, so that `db.withSchema()` moves it. */
  movesWithSchema({ schema, name }: TableName): boolean {
    return this.tableNames.some(
      ([key, own]) => !key.includes('.') && own.schema === schema && own.name === name,
    )
  }

  /** Whether `db.withSchema()` takes the place of this schema, also for a model that has no key. */
  movesAllOf(schema: string): boolean {
    return this.tableNames.some(([key, name]) => !key.includes('.') && name.schema === schema)
  }

  get(key: string): ModelTable {
    const table = this.find(key)
    if (table) return table
    throw new Error(`"${key}" is not one of this Kysely's models: ${quoteAll(this.keys)}.`)
  }
}

function readModels(sequelize: Sequelize, given: unknown): Models {
  if (typeof given !== 'object' || given === null || Array.isArray(given) || 'then' in given) {
    throw new TypeError(
      'The "models" option must be an object such as { person: Person } or sequelize.models, ' +
        `or a function that returns one, not ${kindOf(given)}.`,
    )
  }
  // sequelize-cli's models/index.js exports the instance and its class beside the models.
  const entries = Object.entries(given as Models).filter(
    ([, value]) => !isSequelize(value) && value !== (sequelize.constructor as unknown),
  )
  const owners = new Set<Sequelize>()
  for (const [key, model] of entries) {
    const role = `The model "${key}"`
    if (!isModel(model)) {
      throw new TypeError(
        `${role} is not a Sequelize model class. Pass only models, as sequelize.models has them. ` +
          'If it is not loaded yet, pass a function that returns the models.',
      )
    }
    assertQueryable(sequelize, model, role)
    if (owners.add(sequelizeOf(model, role)).size === 1) continue
    throw new Error(
      `${role} belongs to another Sequelize instance than "${entries[0]![0]}". ` +
        'Make a Kysely for the models of each.',
    )
  }
  // An instance's own list is kept as it is, so that it shows the models that are defined later.
  const [owner] = owners
  const isOwnList = owner ? given === owner.models : Object.keys(given).length === 0
  return isOwnList ? (given as Models) : Object.fromEntries(entries)
}

export function catalogOf(db: HasExecutor, caller: string): Catalog {
  const { models } = bridgeOf(db, caller).config as { models?: Catalog }
  if (models) return models
  throw new Error(`${caller}() needs the models. Make the Kysely with createKysely().`)
}
