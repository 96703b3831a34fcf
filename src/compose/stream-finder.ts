import type { Model, ModelStatic } from 'sequelize'
import { bridgeOf, withOptions, withTransaction, type AnyKysely } from '../dialect/index.js'
import { rowDecoder } from '../models/index.js'
import { allIncludes, buildResults } from '../sequelize/capture.js'
import { assertModelOf } from '../sequelize/models.js'
import { runModelHooks } from '../sequelize/stand-in.js'
import type { Row } from '../util/objects.js'
import { compileInSchema, movedModels } from './finder-tables.js'
import { captureFinder, finderOptionsOn } from './finder.js'
import { guardMovedInstances } from './moved-instances.js'
import type { FinderOptions } from './to-sql.js'

const DEFAULT_CHUNK_SIZE = 100

/**
 * The instances of `findAll`, one at a time, with only a chunk of them in memory.
 *
 * ```ts
 * for await (const person of streamFinder(db, Person, { order: ['id'] })) console.log(person.id)
 * ```
 */
export async function* streamFinder<M extends Model>(
  db: AnyKysely,
  model: ModelStatic<M>,
  options: FinderOptions<M> & { readonly chunkSize?: number } = {},
): AsyncGenerator<M, void, undefined> {
  const { config } = bridgeOf(db, 'streamFinder')
  assertModelOf(config.sequelize, model, "streamFinder()'s model")
  const { chunkSize = DEFAULT_CHUNK_SIZE, ...findOptions } = options
  const finder = await captureFinder(model, await finderOptionsOn(db, findOptions), false)
  const many = allIncludes(finder.options).find(({ association }) => association.isMultiAssociation)
  if (many) {
    throw new Error(
      `The include "${many.as}" gives several rows for one ${model.name}, and cannot be streamed. ` +
        'Stream the other side and include this model from there, or load it inside the loop.',
    )
  }
  // Scopes and hooks have had their say in these.
  const { transaction, logging, useMaster, searchPath } = finder.options
  const scoped = withOptions(withTransaction(db, transaction), { logging, useMaster, searchPath })
  // The instances sanitize their own values, and raw rows are not parsed at all.
  const parse = finder.options.raw
    ? undefined
    : rowDecoder(finder.relation, ({ attribute }) => attribute?.parser())
  const compiled = compileInSchema(db.getExecutor(), finder.node)
  const moved = movedModels(db.getExecutor(), model, finder.options)
  for await (const chunk of scoped
    .getExecutor()
    .withoutPlugins()
    .stream<Row>(compiled, chunkSize)) {
    const rows = withFullAliases(chunk.rows, finder.options.aliasesMapping)
    parse?.(rows)
    const results = buildResults(model, finder.options, rows)
    guardMovedInstances(db.getExecutor(), results, moved)
    if (finder.options.hooks) await runModelHooks(model, 'afterFind', results, finder.options)
    yield* results as M[]
  }
}

function withFullAliases(rows: Row[], aliases: ReadonlyMap<string, string> | undefined): Row[] {
  if (!aliases) return rows
  return rows.map((row) =>
    Object.fromEntries(Object.entries(row).map(([key, value]) => [aliases.get(key) ?? key, value])),
  )
}
