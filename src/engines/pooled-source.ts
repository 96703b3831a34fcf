import type { Sequelize } from 'sequelize'
import type { RawConnection } from '../sequelize/internals.js'
import { borrowConnection, destroyConnection, returnConnection } from '../sequelize/pool.js'
import { BorrowedConnection } from './borrowed-connection.js'
import type { ConnectionSource } from './engine.js'

interface PoolingRules {
  /** Closes a broken connection at once, where the driver's polite goodbye could fail. */
  readonly sever?: (raw: RawConnection) => void
  /** Finds a working connection that is not in the state it came in. */
  readonly isUnfit?: (raw: RawConnection) => boolean
}

export function pooledSource(sequelize: Sequelize, rules: PoolingRules = {}): ConnectionSource {
  return {
    async borrow(purpose) {
      const raw = await borrowConnection(sequelize, purpose === 'replica')
      return new BorrowedConnection(raw, {
        giveBack(isBroken) {
          if (!isBroken && !rules.isUnfit?.(raw)) return returnConnection(sequelize, raw)
          rules.sever?.(raw)
          destroyConnection(sequelize, raw)
        },
      })
    },
  }
}
