import { isCompilable, RawNode, type Compilable, type CompiledQuery, type RawBuilder } from 'kysely'
import type { QueryOptions } from 'sequelize'
import {
  bridgeOf,
  codeToSwitchOff,
  planOf,
  runOptionsNow,
  type AnyKysely,
  type HasExecutor,
} from '../dialect/index.js'
import { assertSearchPathHolds } from '../sequelize/settings.js'
import { kindOf } from '../util/objects.js'
import { inlineSql } from './inline.js'

/**
 * Arguments to spread into `sequelize.query()`: the SQL with its values escaped for the engine, and
 * `options` with the transaction and options of `db` added.
 *
 * ```ts
 * const query = db.selectFrom('person').selectAll()
 * const people = await sequelize.query(...toQuery(db, query, { model: Person }))
 * ```
 */
export function toQuery<
  const Options extends QueryOptions & Record<string, unknown> = Record<never, never>,
>(
  db: AnyKysely,
  query: Compilable<unknown> | RawBuilder<unknown> | CompiledQuery,
  options?: Options,
): [sql: string, options: Options & QueryOptions] {
  const bridge = bridgeOf(db, 'toQuery')
  if (options?.bind) {
    throw new TypeError(`toQuery() takes no "bind". Put the values in the query itself.`)
  }
  const compiled = compile(db, query)
  bridge.config.vetCompiled?.(compiled, bridge.compileOptions ?? {})
  if (planOf(compiled).perform) {
    throw new Error(
      `sequelize.query() would skip the hooks of this write. Execute it with Kysely, or build it from ${codeToSwitchOff('hooks')}.`,
    )
  }
  if (planOf(compiled).before) {
    throw new Error(
      `sequelize.query() would not validate this write. Execute it with Kysely, or build it from ${codeToSwitchOff('validations')}.`,
    )
  }
  if (planOf(compiled).load) {
    throw new Error('sequelize.query() cannot load an include(). Execute the query with Kysely.')
  }
  const sql = inlineSql(bridge, compiled.query)
  const run = runOptionsNow(db, 'toQuery')
  assertSearchPathHolds(bridge.config.sequelize, run.searchPath, 'toQuery()')
  const own = Object.entries(run).filter(([, value]) => value !== undefined)
  const isMisread = bridge.engine.isMisreadByOrm?.(sql)
  return [isMisread ? `/**/ ${sql}` : sql, { ...Object.fromEntries(own), ...options } as Options]
}

function compile(db: HasExecutor, query: unknown): CompiledQuery {
  // Raw SQL compiles on `db`; a builder ignores the argument and uses its own Kysely.
  if (isCompilable(query)) return (query as Pick<RawBuilder<unknown>, 'compile'>).compile(db)
  const compiled = query as CompiledQuery | undefined
  if (typeof compiled?.sql !== 'string') {
    throw new TypeError(`toQuery() needs a Kysely query, but got ${kindOf(query)}.`)
  }
  if (
    compiled.parameters.length > 0 &&
    RawNode.is(compiled.query) &&
    compiled.query.parameters.length === 0
  ) {
    throw new TypeError(
      'toQuery() cannot place the parameters of CompiledQuery.raw(). Use the sql tag.',
    )
  }
  return compiled
}
