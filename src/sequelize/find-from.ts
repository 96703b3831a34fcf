import type { FindOptions, Model, Sequelize } from 'sequelize'
import type { FinderAttribute, IncludeOptions } from './capture.js'
import { generatorOf, type AnyModel, type QueryGenerator } from './models.js'
import { overlay, queryInterfaceWith, runModelHooks, standIn } from './stand-in.js'

export interface SelectOptions {
  readonly attributes: readonly FinderAttribute[]
  readonly originalAttributes: readonly FinderAttribute[]
  readonly include?: readonly IncludeOptions[]
}

interface Selecting {
  select(model: AnyModel, table: unknown, options: SelectOptions): Promise<unknown>
}

/** Wraps the finder's statement. What it gives goes on to the `afterFind` hooks. */
export type AroundQuery = (
  sql: string,
  options: SelectOptions,
  run: (sql: string) => Promise<unknown>,
) => Promise<unknown>

const TABLE = '\0subquery'

/** `findAll`, with SQL text in the place of the table. Includes, hooks and instances are the model's. */
export function findAllFromText(
  model: AnyModel,
  tableText: string,
  options: FindOptions,
  adjust: (options: SelectOptions) => SelectOptions,
  around: AroundQuery,
): Promise<Model[]> {
  const sequelize = model.sequelize!
  const generator = generatorOf(sequelize)
  const quoteTable: QueryGenerator['quoteTable'] = (table, alias) =>
    table === TABLE ? tableText : generator.quoteTable(table, alias)
  const select: Selecting['select'] = (_model, _table, resolved) => {
    const query: Sequelize['query'] = (sql: unknown, queryOptions?: object) =>
      around(sql as string, resolved, (text) => sequelize.query(text, queryOptions)) as never
    const to = overlay(sequelize, { query })
    const queryInterface = queryInterfaceWith(sequelize, to, { quoteTable }) as Selecting
    return queryInterface.select(model, TABLE, adjust(resolved))
  }
  const runHooks = (name: string, ...rest: unknown[]): Promise<void> =>
    runModelHooks(model, name, ...rest)
  return standIn(model, {
    queryInterface: overlay(sequelize.getQueryInterface(), { select }),
    runHooks,
  }).findAll(options)
}
