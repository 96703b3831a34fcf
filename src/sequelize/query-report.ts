import type { CompiledQuery } from 'kysely'
import type { Sequelize, Transaction } from 'sequelize'
import {
  internalsOf,
  type Logging,
  type OrmQuery,
  type OrmQueryOptions,
  type RawConnection,
} from './internals.js'
import { hasQueryHooks } from './orm-statements.js'
import { fieldsOf } from './transactions.js'

export interface ReportedQuery {
  readonly compiled: CompiledQuery
  readonly transaction: Transaction | undefined
  readonly logging: Logging | undefined
  readonly searchPath?: string | undefined
}

const QUERY_TYPES: Readonly<Record<string, string>> = {
  SelectQueryNode: 'SELECT',
  InsertQueryNode: 'INSERT',
  UpdateQueryNode: 'BULKUPDATE',
  DeleteQueryNode: 'BULKDELETE',
}

/** Where the `beforeQuery` hooks have left a statement to run. */
export interface Destination {
  readonly raw: RawConnection
  readonly transaction: Transaction | undefined
  readonly searchPath: string | undefined
}

export function isReported(sequelize: Sequelize, logging: Logging | undefined): boolean {
  return Boolean(effectiveLogging(sequelize, logging)) || hasQueryHooks(sequelize)
}

/** Tells Sequelize's logger and query hooks about one statement, as `sequelize.query()` would. */
export class QueryReport {
  readonly #sequelize: Sequelize
  readonly #reported: ReportedQuery
  readonly #options: OrmQueryOptions
  readonly #query: OrmQuery | undefined
  #startedAt: number | undefined

  constructor(sequelize: Sequelize, raw: RawConnection, reported: ReportedQuery) {
    const { options, dialect } = internalsOf(sequelize)
    this.#sequelize = sequelize
    this.#reported = reported
    this.#options = {
      ...options.query,
      raw: true,
      nest: false,
      plain: false,
      type: QUERY_TYPES[reported.compiled.query.kind] ?? 'RAW',
      bind: reported.compiled.parameters,
      transaction: reported.transaction,
      logging: effectiveLogging(sequelize, reported.logging),
      searchPath: reported.searchPath,
    }
    if (hasQueryHooks(sequelize)) {
      this.#query = new dialect.Query(raw, sequelize, this.#options)
      this.#query.sql = reported.compiled.sql
    }
  }

  async runHooks(name: 'beforeQuery' | 'afterQuery'): Promise<void> {
    if (this.#query) await internalsOf(this.#sequelize).runHooks(name, this.#options, this.#query)
  }

  /** Read from the three places in which `sequelize.query()` would find a hook's changes. */
  get destination(): Destination | undefined {
    const query = this.#query
    const transaction = this.#options.transaction ?? undefined
    return query && { raw: query.connection, transaction, searchPath: query.options.searchPath }
  }

  logStart(): void {
    if (!this.#options.logging) return
    if (this.#isOn('benchmark')) this.#startedAt = Date.now()
    else internalsOf(this.#sequelize).log(`Executing ${this.#text()}`, this.#options)
  }

  logEnd(): void {
    if (this.#startedAt === undefined) return
    const elapsed = Date.now() - this.#startedAt
    internalsOf(this.#sequelize).log(`Executed ${this.#text()}`, elapsed, this.#options)
  }

  #isOn(option: 'benchmark' | 'logQueryParameters'): boolean {
    return Boolean(internalsOf(this.#sequelize).options[option] || this.#options[option])
  }

  #text(): string {
    const { sql, parameters } = this.#reported.compiled
    const { transaction } = this.#options
    const line = `(${transaction ? fieldsOf(transaction).id : 'default'}): ${sql}`
    if (parameters.length === 0 || !this.#isOn('logQueryParameters')) return line
    return `${line}${sql.endsWith(';') ? '' : ';'} ${parameters.map(showParameter).join(', ')}`
  }
}

function effectiveLogging(sequelize: Sequelize, logging: Logging | undefined): Logging | undefined {
  const { options } = internalsOf(sequelize)
  return logging ?? options.query?.logging ?? options.logging
}

function showParameter(parameter: unknown): string {
  return JSON.stringify(parameter ?? null, (_, value: unknown) =>
    typeof value === 'bigint' ? value.toString() : value,
  )
}
