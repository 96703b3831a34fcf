import { assertSearchPathHolds } from '../../sequelize/settings.js'
import { withAmbientTransaction } from '../../sequelize/transactions.js'
import type { Row } from '../../util/objects.js'
import type { OrmOptions, Session } from '../options/channel.js'
import { allOrNothing } from '../transactions/begin.js'
import type { LazyConnection } from '../transactions/lazy-connection.js'

/** Runs a plan that takes several steps, some of them Sequelize's. */
export async function inSession<T>(
  connection: LazyConnection,
  signal: AbortSignal | undefined,
  perform: (session: Session) => Promise<T>,
): Promise<T> {
  const {
    options,
    config: { sequelize },
    transaction: outer,
  } = connection
  const { logging, searchPath } = options
  assertSearchPathHolds(sequelize, searchPath, "enforce: { hooks: 'run' }")
  const assertWanted = (): void => signal?.throwIfAborted()
  const withOrm = <R>(work: (options: OrmOptions) => Promise<R>): Promise<R> => {
    const transaction = connection.transaction ?? null
    const given = {
      transaction,
      ...(logging !== undefined && { logging }),
      ...(searchPath && { searchPath }),
    }
    return withAmbientTransaction(sequelize, transaction, () => work(given))
  }
  const atomically: Session['atomically'] = (work) =>
    allOrNothing(connection, async () => {
      const result = await withOrm(work)
      assertWanted()
      return result
    })
  // Without a transaction, Sequelize takes any connection from the pool.
  const takesAnyConnection =
    !outer && !connection.keepsSession && !(connection.mayBePinned && !signal)
  const session: Session = {
    isInTransaction: outer !== undefined,
    async run(compiled) {
      const result = await connection.executeQuery<Row>(compiled, { signal })
      if (takesAnyConnection && !connection.transaction) connection.giveBack()
      return result
    },
    atomically,
    alone: takesAnyConnection ? withOrm : atomically,
    assertWanted,
  }
  // What it reads decides a write, or has just been written.
  connection.options = { ...options, useMaster: true }
  return await perform(session).finally(() => (connection.options = options))
}
