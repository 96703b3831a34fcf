import { assignment, reference } from '../../../util/nodes.js'
import { pendingValue } from '../../values/encode.js'
import { leavesOut, type WriteRule } from '../write.js'

/** Sets `updatedAt` in updates, conflict updates and merges, unless the query sets it itself. */
export const updatedAt: WriteRule = {
  update(update, { options, now }) {
    const {
      view: { table },
      qualifier,
      assignments,
    } = update
    const stamp = table.updatedAt
    if (!stamp || options.silent || !leavesOut(update, stamp)) return update
    const value = pendingValue(stamp, table.defaultOf(stamp, now))
    return {
      ...update,
      assignments: [...assignments, assignment(reference(qualifier, stamp.name), value)],
    }
  },
}
