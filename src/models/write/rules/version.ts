import type { ColumnUpdateNode, TableNode } from 'kysely'
import type { CompileOptions } from '../../../dialect/index.js'
import { assignment, binary, raw, reference } from '../../../util/nodes.js'
import type { ModelTable } from '../../catalog/model-table.js'
import { leavesOut, type WriteRule } from '../write.js'

/** Under `hooks: 'run'`, an update raises `version` as `save()` does, so that a stale instance fails to save. */
export const version: WriteRule = {
  update(update, { options }) {
    const {
      view: { table },
      qualifier,
      assignments,
    } = update
    const raising = raiseVersion(table, qualifier, options)
    return raising.length > 0 && leavesOut(update, table.version!)
      ? { ...update, assignments: [...assignments, ...raising] }
      : update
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
