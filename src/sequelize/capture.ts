import type { Sequelize } from 'sequelize'
import type { Row } from '../util/objects.js'
import { ignore } from '../util/promises.js'
import { internalsOf, type OrmQueryOptions } from './internals.js'
import { generatorOf, type AnyModel } from './models.js'
import { overlay, queryInterfaceWith, runModelHooks, standIn } from './stand-in.js'

export interface IncludeOptions {
  readonly as: string
  readonly model: AnyModel
  readonly separate?: boolean
  readonly attributes?: readonly FinderAttribute[]
  readonly include?: readonly IncludeOptions[]
  readonly association: { readonly isMultiAssociation?: boolean }
}

/** A field, or a field or expression with its alias. */
export type FinderAttribute = string | object | readonly [string | object, string]

/** A call's options once Sequelize has applied scopes and worked out the includes. */
export interface ResolvedOptions extends OrmQueryOptions {
  readonly attributes?: readonly FinderAttribute[]
  readonly include?: readonly IncludeOptions[]
  /** The attributes as the caller asked for them. */
  readonly originalAttributes?: readonly FinderAttribute[]
  readonly hooks?: boolean
  readonly raw?: boolean
  readonly aliasesMapping?: ReadonlyMap<string, string>
  readonly includeAliases?: ReadonlyMap<string, string>
}

export interface Captured {
  readonly sql: string
  readonly parameters: readonly unknown[]
  readonly options: ResolvedOptions
}

export interface CaptureSettings {
  /** Whether to keep full aliases under `minifyAliases`. */
  readonly fullAliases?: boolean
  /** Writes bind parameters in place of the engine's own placeholders. */
  readonly placeholder?: (position: number) => string
}

const FINDER_HOOKS = /^(beforeFind|beforeCount)/
const BIND_PARAMETER = /\B\$(\$|\w+)/g

/**
 * Lets a Sequelize call run up to its first statement, and returns that instead of sending it. The call
 * is made on stand-ins for the model and the instance, and is then left pending to be collected.
 */
export function captureStatement(
  model: AnyModel,
  call: (standIn: AnyModel) => Promise<unknown>,
  settings: CaptureSettings = {},
): Promise<Captured> {
  return new Promise((resolve, reject) => {
    const sequelize = capturingSequelize(model.sequelize!, settings, resolve)
    const copy = standIn(model, {
      sequelize,
      // The hooks run on the real model, where their own queries reach the database.
      runHooks: async (name: string, ...rest: unknown[]) => {
        if (FINDER_HOOKS.test(name)) await runModelHooks(model, name, ...rest)
      },
    })
    // A validator may query the database.
    Object.assign(copy.prototype, {
      async validate() {
        return this
      },
    })
    call(copy).then(
      () => reject(new Error('For these arguments, Sequelize would run no statement.')),
      reject,
    )
  })
}

function capturingSequelize(
  real: Sequelize,
  { fullAliases, placeholder }: CaptureSettings,
  onStatement: (captured: Captured) => void,
): Sequelize {
  const { dialect, options } = internalsOf(real)
  const generator = fullAliases
    ? { options: { ...generatorOf(real).options, minifyAliases: false } }
    : {}

  class CapturingQuery extends dialect.Query {
    declare readonly options: ResolvedOptions

    static formatBindParameters(sql: string, bind: Row | unknown[], name: string): unknown {
      const [positional, values] = toPositional(
        sql,
        bind,
        placeholder ?? ((position) => `$${position}`),
        Boolean(placeholder),
      )
      if (placeholder) return [positional, values]
      const base = dialect.Query as unknown as typeof CapturingQuery
      return base.formatBindParameters(positional, values, name)
    }

    override run(sql: string, parameters: unknown): Promise<never> {
      onStatement({
        sql: withShortAliases(sql, this.options).replace(/[\s;]+$/, ''),
        parameters: Object.values(parameters ?? []),
        options: this.options,
      })
      return new Promise(ignore)
    }
  }

  const sequelize: Sequelize = overlay(real, {
    options: { ...options, retry: { max: 1 }, query: { ...options.query, retry: undefined } },
    dialect: overlay(dialect, { Query: CapturingQuery }),
    connectionManager: { getConnection: async () => ({}), releaseConnection: ignore },
    runHooks: async () => {},
    // Postgres would first look for a table's enum types.
    getQueryInterface: () =>
      queryInterfaceWith(real, sequelize, generator, { ensureEnums: ignore }),
  })
  return sequelize
}

/** Gives each use of a bind parameter, named or numbered, a position of its own. */
function toPositional(
  sql: string,
  bind: Row | unknown[],
  placeholder: (position: number) => string,
  unescapes: boolean,
): [string, unknown[]] {
  const values: unknown[] = []
  const text = sql.replace(BIND_PARAMETER, (match, key: string) => {
    if (key === '$') return unescapes ? key : match
    const value = Array.isArray(bind) ? bind[Number(key) - 1] : bind[key]
    if (value === undefined) throw new Error(`The bind parameter "${match}" has no value.`)
    return placeholder(values.push(value))
  })
  return [text, values]
}

/** The part of `minifyAliases` that Sequelize leaves to the moment of sending. */
function withShortAliases(sql: string, { includeAliases }: ResolvedOptions): string {
  return [...(includeAliases ?? [])]
    .sort(([, one], [, other]) => other.length - one.length)
    .reduce((text, [alias, original]) => text.replaceAll(original, alias), sql)
}

export function allIncludes({ include = [] }: Pick<ResolvedOptions, 'include'>): IncludeOptions[] {
  return include.flatMap((one) => [one, ...allIncludes(one)])
}

/** Makes of a finder's flat rows what Sequelize would: instances with their includes, or raw rows. */
export function buildResults(model: AnyModel, options: ResolvedOptions, rows: Row[]): unknown[] {
  const sequelize = model.sequelize!
  const query = new (internalsOf(sequelize).dialect.Query)({}, sequelize, {
    ...options,
    model,
    plain: false,
  })
  return (query as unknown as { handleSelectQuery(rows: Row[]): unknown[] }).handleSelectQuery(rows)
}
