import type { ColumnUpdateNode, TableNode } from 'kysely'
import type { CompileOptions } from '../../../dialect/index.js'
import { assignment, binary, choose, raw, reference } from '../../../util/nodes.js'
import type { ModelTable } from '../../catalog/model-table.js'
import { assignedName, leavesOut, type WriteRule } from '../write.js'

/** Under `hooks: 'run'`, an update raises `version` as `save()` does, so that a stale instance fails to save. */
export const version: WriteRule = {
  update(update, { options }) {
    const {
      view: { table },
      qualifier,
      assignments,
    } = update
    const [raising] = raiseVersion(table, qualifier, options)
    if (!raising) return update
    if (leavesOut(update, table.version!))
      return { ...update, assignments: [...assignments, raising] }
    // A row that was read and is written back has its old version, which must not stay.
    const raised = assignments.map((one) => {
      return assignedName(update, one) === table.version!.name
        ? {
            ...one,
            value: choose(binary(raising.column, '<', one.value), one.value, raising.value),
          }
        : one
    })
    return { ...update, assignments: raised }
  },
}

export function raiseVersion(
  { version: counter }: ModelTable,
  qualifier: TableNode,
  { hooks }: CompileOptions,
): ColumnUpdateNode[] {
  if (!counter || hooks !== 'run') return []
  const column = reference(qualifier, counter.name)
  return [assignment(column, binary(column, '+', raw(['1'])))]
}
