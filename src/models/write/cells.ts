import { ExpressionWrapper, type OperationNode } from 'kysely'
import { isEnforcing, type CompileOptions } from '../../dialect/index.js'
import { valueNode } from '../../util/nodes.js'
import type { ModelTable } from '../catalog/model-table.js'
import { givenValue } from '../values/encode.js'

export const DEFAULT: OperationNode = { kind: 'DefaultInsertValueNode' }

/** The app's value in a cell or an assignment, or else the SQL there as an expression. */
export function valueIn(cell: OperationNode): unknown {
  if (cell.kind === DEFAULT.kind) return undefined
  const given = givenValue(cell)
  // `sql.val(undefined)` writes a null, unlike a cell that is left out.
  return given ? (given.value ?? null) : new ExpressionWrapper(cell)
}

/** The reverse of {@link valueIn}. */
export function cellOf(value: unknown): OperationNode {
  if (value instanceof ExpressionWrapper) return value.toOperationNode()
  return value === undefined ? DEFAULT : valueNode(value)
}

/** The attribute or setter that a write means by this name. Undefined for a column of no attribute. */
export function inputNamed(
  table: ModelTable,
  name: string,
  options: CompileOptions,
): string | undefined {
  if (options.accessors && table.unstored.has(name)) return name
  const attribute = table.attribute(name) ?? table.attributeOfField(name)
  if (!attribute && isEnforcing(options)) table.refuseOtherCase(name)
  return attribute?.name
}
