import type { ColumnUpdateNode } from 'kysely'
import { nameOf } from '../../util/nodes.js'
import { tableOf, type ModelTable } from '../catalog/model-table.js'
import type { Source } from '../values/relation.js'
import { ModelView } from '../view/view.js'
import { bindIn, type QueryLevel } from './query-level.js'
import { refuseSkippedRules } from './skipped-rules.js'

type Write = 'insert' | 'update' | 'delete' | 'merge'

/** SQL Server writes through a CTE or a subquery to the table behind it, past that model's rules. */
export function refuseWriteThroughCte(
  target: Source,
  write: Write,
  { context }: QueryLevel,
  updates: readonly ColumnUpdateNode[] = [],
): void {
  if (target.table || !context.grammar.writableCtes) return
  for (const table of modelsBehind(target))
    refuseSkippedRules(`A write through "${target.name}"`, new ModelView(table, context), true)
  const { force, silent } = context.options
  const may = (kind: Write): boolean => write === kind || write === 'merge'
  const assigned = updates.map(
    ({ column }) => bindIn(target, nameOf(column) ?? '')?.column.attribute,
  )
  const isAssigned = (table: ModelTable): boolean =>
    assigned.length === 0 ||
    assigned.some((one) => !one || table.attribute(one.name)?.definition === one.definition)
  for (const table of modelsBehind(target).filter(isAssigned)) {
    const needsUpdatedAt = table.updatedAt && !silent && !assigned.includes(table.updatedAt)
    const skipped =
      (may('delete') && table.deletedAt && !force && 'soft delete') ||
      (may('update') && needsUpdatedAt && `"${table.updatedAt.name}"`) ||
      (may('insert') && table.defaulted.length > 0 && 'defaults')
    if (!skipped) continue
    throw new Error(
      `A write through "${target.name}" would skip the ${skipped} of ${table.model.name}. ` +
        `Write to the model itself, with a condition such as "id in (select id from ${target.name})".`,
    )
  }
}

function modelsBehind({ table, relation: { sources = [], columns } }: Source): ModelTable[] {
  if (table) return [table]
  // A `fromFinder` subquery records its columns, but not the tables that it reads.
  const ofColumns = columns.flatMap(({ attribute }) =>
    attribute && sources.length === 0 ? tableOf(attribute.definition.Model) : [],
  )
  return [...sources.flatMap(modelsBehind), ...ofColumns]
}
