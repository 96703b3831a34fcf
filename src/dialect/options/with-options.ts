import { isPlainObject, kindOf } from '../../util/objects.js'
import { bridgeOf } from './bridge.js'
import { derive, type AnyKysely } from './derive.js'
import { isEnforcing, partsOf } from './enforce.js'
import type { CompileOptions, QueryOptions, RunOptions } from './options.js'

const OPTIONS: Readonly<Record<keyof QueryOptions, readonly ['run' | 'compile', ...string[]]>> = {
  useMaster: ['run', 'boolean'],
  logging: ['run', 'boolean', 'function'],
  searchPath: ['run', 'string'],
  paranoid: ['compile', 'boolean', 'object'],
  force: ['compile', 'boolean'],
  silent: ['compile', 'boolean'],
  enforce: ['compile', 'boolean', 'object'],
}

/**
 * Returns `db` with some of Sequelize's query options set. An `undefined` option changes nothing.
 *
 * ```ts
 * await withOptions(db, { useMaster: false }).selectFrom('person').selectAll().execute()
 * ```
 */
export function withOptions<K extends AnyKysely>(db: K, options: QueryOptions): K {
  const bridge = bridgeOf(db, 'withOptions')
  const byStage: { run?: RunOptions; compile?: CompileOptions } = {}
  for (const [name, value] of Object.entries(options) as [string, unknown][]) {
    if (value === undefined) continue
    if (!Object.hasOwn(OPTIONS, name)) {
      throw new TypeError(
        `withOptions() has no option "${name}". It takes ${Object.keys(OPTIONS).join(', ')}; ` +
          'for a transaction, use withTransaction().',
      )
    }
    const [stage, ...types] = OPTIONS[name as keyof QueryOptions]
    if (!types.includes(typeof value)) {
      throw new TypeError(
        `The "${name}" option must be a ${types.join(' or ')}, not ${kindOf(value)}.`,
      )
    }
    if (name === 'searchPath' && !bridge.engine.hasSearchPath) {
      throw new Error('Only Postgres has a "searchPath". Use db.withSchema() instead.')
    }
    if (stage === 'compile' && !('models' in bridge.config)) {
      throw new Error(`The "${name}" option needs the models. Make the Kysely with createKysely().`)
    }
    const parts =
      name === 'enforce'
        ? partsOf(value)
        : name === 'paranoid'
          ? paranoidParts(value)
          : { [name]: value }
    byStage[stage] = { ...byStage[stage], ...parts }
  }
  if (isEnforcing(byStage.compile)) {
    for (const plugin of db.getExecutor().plugins)
      bridge.config.vetPlugin?.(plugin, byStage.compile)
  }
  return derive(db, byStage)
}

/** Either form takes the place of an earlier `paranoid` of either form. */
function paranoidParts(value: unknown): CompileOptions {
  if (typeof value === 'boolean') return { paranoid: value, paranoidByKey: undefined }
  const isFlag = (one: unknown): boolean => typeof one === 'boolean' || one === undefined
  if (isPlainObject(value) && Object.values(value).every(isFlag))
    return { paranoid: undefined, paranoidByKey: { ...value } as CompileOptions['paranoidByKey'] }
  throw new TypeError(
    'The "paranoid" option must be a boolean, or an object of booleans such as { pet: false }.',
  )
}
