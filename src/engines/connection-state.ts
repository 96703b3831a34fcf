import type { RawConnection } from '../sequelize/internals.js'
import { sharedByCopies } from '../util/copies.js'
import { Lock } from '../util/lock.js'

const states = sharedByCopies('connections', () => new WeakMap<RawConnection, ConnectionState>())

/** All that this package knows about one of the driver's connections. */
export interface ConnectionState {
  /**
   * Held by the running statement. A driver would queue statements too, but it goes on to the next
   * after an error has ended the transaction, and that statement then commits by itself.
   */
  readonly lock: Lock
  /** How many of Sequelize's own statements hold the lock. */
  ormStatements: number
}

/** `Own` names the fields that an engine keeps there, beside the common ones. */
export function connectionState<Own = object>(raw: RawConnection): ConnectionState & Partial<Own> {
  let state = states.get(raw)
  if (!state) {
    state = { lock: new Lock({ waitsWhileMoving: true }), ormStatements: 0 }
    states.set(raw, state)
  }
  return state as ConnectionState & Partial<Own>
}
