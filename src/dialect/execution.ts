import type { CompiledQuery, QueryResult } from 'kysely'
import type { Sequelize, Transaction } from 'sequelize'
import type { Access, BorrowedConnection } from '../engines/borrowed-connection.js'
import { connectionState } from '../engines/connection-state.js'
import type {
  BoundStatement,
  Command,
  Damage,
  Engine,
  InterruptMode,
  Statement,
} from '../engines/engine.js'
import { isSelect } from '../engines/sql-text.js'
import { toSequelizeError } from '../sequelize/errors.js'
import type { Logging, RawConnection } from '../sequelize/internals.js'
import { isReported, QueryReport, type Destination } from '../sequelize/query-report.js'
import { fieldsOf } from '../sequelize/transactions.js'
import type { Unlock } from '../util/lock.js'
import type { Row } from '../util/objects.js'
import { ignore } from '../util/promises.js'
import { assertOpen, finishEnded, recordDamage, share } from './shared-transaction.js'
import { enterTransaction } from './turns.js'

/** Where a statement runs. A transaction of Kysely's own has both a lease and a transaction. */
export interface Target {
  readonly raw: RawConnection
  readonly lease?: BorrowedConnection | undefined
  readonly transaction?: Transaction | undefined
}

export interface ExecutionPlan extends Target {
  readonly sequelize: Sequelize
  readonly engine: Engine
  readonly statement: Statement
  readonly command?: Command | undefined
  /** Set for the begin and end of a whole transaction, whose failures its owner deals with. */
  readonly isBoundary?: boolean
  readonly logging: Logging | undefined
  /** Throws if the statement must no longer start. Asked again after every wait. */
  readonly assertWanted: () => void
}

const QUERY_TYPES: Readonly<Record<string, string>> = {
  SelectQueryNode: 'SELECT',
  InsertQueryNode: 'INSERT',
  UpdateQueryNode: 'BULKUPDATE',
  DeleteQueryNode: 'BULKDELETE',
}

/** One attempt at one statement on one connection. */
export class Execution {
  plan: ExecutionPlan
  readonly report: QueryReport | undefined
  damage: Damage = 'none'

  #isRunning = false
  #isMoved = false
  #poisonedBy: Error | undefined
  #interruption: Promise<void> | undefined

  constructor(plan: ExecutionPlan) {
    const { sequelize, raw, statement, transaction, logging } = plan
    const { sql, parameters, query } = statement.compiled
    this.plan = plan
    if (isReported(sequelize, logging)) {
      const type = QUERY_TYPES[query.kind] ?? 'RAW'
      this.report = new QueryReport(sequelize, raw, {
        sql,
        parameters,
        type,
        transaction,
        logging,
        searchPath: statement.searchPath,
      })
    }
  }

  async run(): Promise<QueryResult<Row>> {
    const { report } = this
    let unlock: Unlock | undefined
    try {
      if (report) await this.announce()
      const { command, raw, statement } = this.plan
      unlock = this.#enterAtOnce() ?? (await this.enter(accessOf(statement.compiled)))
      const { perform } = command ?? {}
      const bound = perform ? { run: () => perform(raw, statement) } : this.bind()
      report?.logStart()
      return await this.drive(() => bound.run())
    } finally {
      unlock?.()
      if (report || this.damage !== 'none') await this.conclude()
    }
  }

  /** Runs the `beforeQuery` hooks, and follows them to the connection that they have chosen. */
  async announce(): Promise<void> {
    try {
      await this.report?.runHooks('beforeQuery')
    } finally {
      // A hook that throws may have released the connection first.
      const destination = this.report?.destination
      if (destination) this.#moveTo(destination)
    }
  }

  bind(): BoundStatement {
    const { engine, raw, statement, command } = this.plan
    // A rollback has to run in a failed transaction, where no path can be set.
    return engine.bind(raw, command ? { ...statement, searchPath: undefined } : statement)
  }

  /** Waits for the connection to be free, and checks that it is still ours to use. */
  async enter(access: Access): Promise<Unlock> {
    const { engine, raw, lease, transaction, command, assertWanted } = this.plan
    const promotion =
      transaction && access === 'write' && !command && engine.source.beforeWrite?.(raw)
    if (promotion) await promotion
    const unlockLoan = !transaction && lease?.lockFor ? await lease.lockFor(access) : ignore
    const turn =
      transaction && !command
        ? enterTransaction(raw, transaction)
        : connectionState(raw).lock.acquire()
    const unlockTurn = typeof turn === 'function' ? turn : await turn
    const unlock: Unlock = () => {
      unlockTurn()
      unlockLoan()
    }
    try {
      assertWanted()
      lease?.assertUsable()
      return unlock
    } catch (error) {
      unlock()
      throw error
    }
  }

  /** Calls the driver, within a turn, and accounts for what a failure has done. */
  async drive<T>(call: () => Promise<T>): Promise<T> {
    this.#isRunning = true
    try {
      return await call()
    } catch (driverError) {
      this.#isRunning = false
      throw await this.#account(driverError as Error)
    } finally {
      this.#isRunning = false
      // A cancel that is still on its way must not hit the next statement.
      if (this.#interruption) await this.#interruption.catch(ignore)
    }
  }

  /** What follows a statement once it has left its turn. */
  async conclude(): Promise<void> {
    if (this.#endsTransaction()) await finishEnded(this.plan.transaction!)
    this.report?.logEnd()
    await this.report?.runHooks('afterQuery')
    const { transaction } = this.plan
    if (this.#poisonedBy && transaction) recordDamage(transaction, 'poisoned', this.#poisonedBy)
  }

  async interrupt(mode: InterruptMode): Promise<void> {
    if (!this.#isRunning) return
    if (mode === 'kill') this.#suffer('connection', new Error('The session was killed.'))
    const { engine, raw, transaction, statement } = this.plan
    const needsSession = transaction !== undefined || statement.needsSession
    const isRunning = (): boolean => this.#isRunning
    this.#interruption ??= engine.interrupt(raw, { mode, needsSession, isRunning })
    await this.#interruption
  }

  #moveTo({ raw, transaction, searchPath }: Destination): void {
    const { plan } = this
    this.#isMoved = raw !== plan.raw || transaction !== plan.transaction
    if (this.#isMoved && plan.command) {
      throw new Error(
        `A beforeQuery hook moved "${plan.command.sql}" out of its transaction. ` +
          'Have the hook leave alone the queries that already have options.transaction.',
      )
    }
    const statement = { ...plan.statement, inTransaction: !!transaction, searchPath }
    this.plan = { ...plan, statement }
    if (!this.#isMoved) return
    // Sequelize does not release the connection of a query that a hook has given a transaction.
    const isTakenOver =
      !plan.transaction &&
      transaction &&
      (raw !== plan.raw || fieldsOf(transaction).connection === raw)
    if (isTakenOver) plan.lease?.disown()
    if (transaction) share(transaction)
    const assertWanted = (): void => {
      plan.assertWanted()
      if (transaction) assertOpen(transaction)
    }
    this.plan = { ...plan, statement, raw, transaction, lease: undefined, assertWanted }
  }

  /** The usual case: a pooled connection that nobody else can be using. */
  #enterAtOnce(): Unlock | undefined {
    const { raw, lease, transaction, assertWanted } = this.plan
    const { lock } = connectionState(raw)
    if (transaction || lease?.lockFor || lock.isHeld) return undefined
    assertWanted()
    lease?.assertUsable()
    return lock.acquireAtOnce()
  }

  async #account(driverError: Error): Promise<Error> {
    const { sequelize, engine, raw, statement, transaction, isBoundary } = this.plan
    const error = toSequelizeError(sequelize, raw, driverError, statement.compiled)
    await this.#interruption?.catch(ignore)
    if (this.damage !== 'connection') {
      this.#suffer(
        await engine.damage(raw, driverError, Boolean(transaction) && !isBoundary),
        error,
      )
    }
    return error
  }

  #suffer(damage: Damage, error: Error): void {
    const { lease, transaction, isBoundary } = this.plan
    this.damage = damage
    if (damage === 'connection' && lease) lease.brokenBy ??= error
    // A hook that made the transaction commits it next, and a refusal would hide this error.
    if (this.#isMoved && damage === 'poisoned') this.#poisonedBy = error
    else if (transaction && !isBoundary) recordDamage(transaction, damage, error)
  }

  #endsTransaction(): boolean {
    const { transaction, isBoundary } = this.plan
    const isFatal = this.damage === 'transaction' || this.damage === 'connection'
    return isFatal && transaction !== undefined && !isBoundary
  }
}

function accessOf(compiled: CompiledQuery): Access {
  return isSelect(compiled) ? 'read' : 'write'
}
