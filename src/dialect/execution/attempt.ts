import type { BorrowedConnection } from '../../engines/borrowed-connection.js'
import type { Command, Damage, InterruptMode, Statement } from '../../engines/engine.js'
import { toSequelizeError } from '../../sequelize/errors.js'
import { isReported, QueryReport, type Destination } from '../../sequelize/query-report.js'
import { fieldsOf } from '../../sequelize/transactions.js'
import { ignore } from '../../util/promises.js'
import { markAsAborted } from '../transactions/aborted.js'
import type { LazyConnection, Target } from '../transactions/lazy-connection.js'
import { assertOpen, recordDamage, share } from '../transactions/state.js'

/** One try at one statement: where it runs, whether it is running, and what its failure has done. */
export class Attempt {
  readonly connection: LazyConnection
  readonly command: Command | undefined
  /** Undefined when Sequelize has no log and no query hooks to tell. */
  readonly report: QueryReport | undefined
  /** What a statement borrowed, even if a hook then replaces `target`. A command borrows nothing. */
  readonly borrowed: BorrowedConnection | undefined
  statement: Statement
  target: Target
  damage: Damage = 'none'
  /** A failure in a hook's own transaction, to be recorded once the `afterQuery` hooks have run. */
  poisonedBy: Error | undefined

  #isRunning = false
  #isMoved = false
  #interruption: Promise<void> | undefined

  constructor(connection: LazyConnection, statement: Statement, target: Target, command?: Command) {
    const { sequelize } = connection.config
    const { logging } = connection.options
    const { raw, transaction } = target
    const { compiled, searchPath } = statement
    this.connection = connection
    this.command = command
    this.borrowed = command ? undefined : target.borrowed
    this.statement = statement
    this.target = target
    if (isReported(sequelize, logging)) {
      this.report = new QueryReport(sequelize, raw, { compiled, searchPath, transaction, logging })
    }
  }

  /** Checks, after the last wait, that it is still wanted and that the connection is still ours. */
  assertMayStart(): void {
    this.target.assertWanted()
    this.target.borrowed?.assertUsable()
  }

  /** Gives a driver's error Sequelize's class, and records what it did beyond failing. */
  async callDriver<T>(call: () => Promise<T>): Promise<T> {
    this.#isRunning = true
    try {
      return await call()
    } catch (driverError) {
      this.#isRunning = false
      throw await this.#explain(driverError as Error)
    } finally {
      this.#isRunning = false
      // A cancel that is still on its way must not hit the next statement.
      if (this.#interruption) await this.#interruption.catch(ignore)
    }
  }

  async interrupt(mode: InterruptMode): Promise<void> {
    if (!this.#isRunning) return
    if (mode === 'kill') this.#record('connection', new Error('The session was killed.'))
    const { raw, transaction } = this.target
    const needsSession = transaction !== undefined || this.statement.needsSession
    const isRunning = (): boolean => this.#isRunning
    this.#interruption ??= this.connection.engine.interrupt(raw, { mode, needsSession, isRunning })
    await this.#interruption
  }

  /** Follows the `beforeQuery` hooks, which apps use to give each query a tenant's transaction. */
  moveTo({ raw, transaction, searchPath }: Destination): void {
    const before = this.target
    this.#isMoved = raw !== before.raw || transaction !== before.transaction
    if (this.#isMoved && this.command) {
      throw new Error(
        `A beforeQuery hook moved "${this.command.sql}" out of its transaction. ` +
          'Have the hook leave alone the queries that already have options.transaction.',
      )
    }
    this.statement = { ...this.statement, inTransaction: !!transaction, searchPath }
    if (!this.#isMoved) return
    // Sequelize does not release the connection of a query that a hook has given a transaction.
    // Such a hook therefore releases it, or uses it for the transaction.
    const isTakenOver =
      !before.transaction &&
      transaction &&
      (raw !== before.raw || fieldsOf(transaction).connection === raw)
    if (isTakenOver) before.borrowed?.disown()
    if (transaction) share(transaction)
    const assertWanted = (): void => {
      before.assertWanted()
      if (transaction) assertOpen(transaction)
    }
    this.target = { raw, transaction, assertWanted }
  }

  async #explain(driverError: Error): Promise<Error> {
    const { config, engine } = this.connection
    const { raw, transaction, isBoundary } = this.target
    const error = toSequelizeError(config.sequelize, raw, driverError, this.statement.compiled)
    await this.#interruption?.catch(ignore)
    if (this.damage === 'connection') return error
    this.#record(await engine.damage(raw, driverError, !!transaction && !isBoundary), error)
    if (this.damage === 'transaction' && engine.marksAborts && !this.command) markAsAborted(error)
    return error
  }

  #record(damage: Damage, error: Error): void {
    const { borrowed, transaction, isBoundary } = this.target
    this.damage = damage
    if (damage === 'connection' && borrowed) borrowed.brokenBy ??= error
    // The hook commits its transaction in `afterQuery`, and refusing that would hide this error.
    if (this.#isMoved && damage === 'poisoned') this.poisonedBy = error
    else if (transaction && !isBoundary) recordDamage(transaction, damage, error)
  }
}
