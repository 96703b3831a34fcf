import type { OperationNode, RawNode, TableNode } from 'kysely'
import { noteNode, noteOf } from '../../dialect/index.js'
import { quoteName, tableNameOf, type AnyModel, type TableName } from '../../sequelize/models.js'
import { identifier, raw } from '../../util/nodes.js'
import type { QueryLevel } from './query-level.js'

/** `withSchema` skips a table that has a CTE's name. No CTE can have this one. */
const UNUSED_NAME = '\0table'

/**
 * A model's real table inside SQL text, which `db.withSchema()` moves as it moves the builder's.
 * Kysely's plugin looks for the `table` of each query, raw SQL included. The names are operators,
 * which other plugins, such as `CamelCasePlugin`, leave as they are.
 */
export function tableInText(model: AnyModel): RawNode {
  const tableName = tableNameOf(model)
  const fixed = (name: string): OperationNode =>
    ({ kind: 'OperatorNode', operator: quoteName(model, name), name: UNUSED_NAME }) as OperationNode
  const { name, schema } = tableName
  const table = {
    kind: 'TableNode',
    table: {
      kind: 'SchemableIdentifierNode',
      identifier: fixed(name),
      schema: schema && fixed(schema),
    },
  } as OperationNode
  return { ...raw(['', '', ''], [noteNode({ tableName }), table]), table } as RawNode
}

/** Undefined for any other raw SQL. */
export function placeTableInText(node: RawNode, { context }: QueryLevel): RawNode | undefined {
  const { tableName } = noteOf<{ tableName: TableName }>(node.parameters[0]) ?? {}
  if (!tableName) return undefined
  const { schema } = context.options
  // A table with a schema of its own goes where the builder would send its model.
  if (schema === undefined || (tableName.schema && !context.catalog.movesWithSchema(tableName))) {
    return node
  }
  const { table } = node.parameters[1] as TableNode
  return raw(['', '.', ''], [identifier(schema), table.identifier])
}
