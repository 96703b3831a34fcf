import {
  WithSchemaPlugin,
  type CompiledQuery,
  type QueryExecutor,
  type RootOperationNode,
} from 'kysely'
import { compileForOrm } from '../dialect/index.js'
import { engineOf } from '../engines/index.js'
import { tableInText } from '../models/index.js'
import { allIncludes, type ResolvedOptions } from '../sequelize/capture.js'
import { generatorOf, type AnyModel } from '../sequelize/models.js'
import type { Row } from '../util/objects.js'
import { isPluginOf } from '../util/plugins.js'

/** Cuts a finder's SQL at each place where it reads the table of one of these models. */
export function splitAtTables(sql: string, models: readonly AnyModel[]): (string | AnyModel)[] {
  const sequelize = models[0]?.sequelize
  if (!sequelize) return [sql]
  const generator = generatorOf(sequelize)
  const tables = models.map((model) => ({
    model,
    text: generator.quoteTable(model.getTableName()),
  }))
  // A value can hold what looks like SQL.
  const code = engineOf(sequelize).grammar.scanner.code(sql)
  const parts: (string | AnyModel)[] = []
  let copied = 0
  for (const { 0: keyword, index } of code.matchAll(/\b(FROM|JOIN) (\( ?)?/g)) {
    const start = index + keyword.length
    const table = tables.find(({ text }) => code.startsWith(`${text} AS `, start))
    if (!table) continue
    parts.push(sql.slice(copied, start), table.model)
    copied = start + table.text.length
  }
  return [...parts, sql.slice(copied)]
}

/** Compiles a finder's SQL for the schema of `withSchema()`. Other plugins and decoding are left out. */
export function compileInSchema(
  executor: QueryExecutor,
  node: RootOperationNode,
): CompiledQuery<Row> {
  const schemas = executor.plugins.filter((plugin) => isPluginOf(WithSchemaPlugin, plugin))
  return compileForOrm(executor.withoutPlugins().withPlugins(schemas), node, {})
}

export function tableTextOn(executor: QueryExecutor, model: AnyModel): string {
  return compileInSchema(executor, tableInText(model)).sql
}

/** Those of a finder's models whose table `withSchema()` has moved. */
export function movedModels(
  executor: QueryExecutor,
  model: AnyModel,
  options: Pick<ResolvedOptions, 'include'>,
): AnyModel[] {
  return [model, ...allIncludes(options).map((include) => include.model)].filter(
    (one) => tableTextOn(executor, one) !== tableTextOn(executor.withoutPlugins(), one),
  )
}
