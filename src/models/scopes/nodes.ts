import type { OperationNode, SelectQueryNode } from 'kysely'
import { withCompileOptions } from '../../dialect/index.js'
import { namesColumns, type Scope } from '../../sequelize/scopes.js'
import type { AnyModel } from '../../sequelize/models.js'
import {
  aliased,
  binary,
  raw,
  reference,
  selection,
  tableNode,
  valueNode,
} from '../../util/nodes.js'
import { includesOf } from '../catalog/associations.js'
import { tableOf } from '../catalog/model-table.js'
import { modelNode } from '../catalog/model-use.js'
import { writeAny, writeScope, type Place } from './conditions.js'
import { SqlWriter } from './sql-writer.js'

const KEYS = 'keys_in_scope'

export const nodeWriter = new SqlWriter<OperationNode>({
  splice: raw,
  column: (alias, { name }) => reference(tableNode(alias), name),
  value: (value) => valueNode(value),
  qualifier: (alias) => tableNode(alias),
  select: (selected, model, alias, where, ending) =>
    everyRow({
      ...selectFrom(aliased(modelNode(model), alias), [selected], where),
      endModifiers: ending && [{ kind: 'SelectModifierNode', rawModifier: ending }],
    }),
})

/** What a scope asks of the rows of a table in a Kysely query. `isWritten` is for a write's target. */
export function scopeConditions(place: Place, scope: Scope, isWritten = false): OperationNode[] {
  const { model, alias } = place
  const { primaryKey, finderAlias } = tableOf(model)
  if (primaryKey.length === 0 || !hasOwnSql(model, scope))
    return writeScope(nodeWriter, place, scope)
  // The scope's own SQL calls the table as the ORM does, so it gets a table of that name.
  const keyOf = (name: string): OperationNode[] =>
    primaryKey.map((attribute) => nodeWriter.output.column(name, attribute))
  const where = nodeWriter.all(writeScope(nodeWriter, { model, alias: finderAlias }, scope))
  const keys = everyRow({
    ...selectFrom(aliased(modelNode(model), finderAlias), keyOf(finderAlias), where),
    // MySQL lets a write read its own table only through a copy, which `distinct` forces.
    frontModifiers: isWritten ? [{ kind: 'SelectModifierNode', modifier: 'Distinct' }] : undefined,
  })
  const own = keyOf(alias)
  const isSame = nodeWriter.all(keyOf(KEYS).map((key, index) => binary(key, '=', own[index]!)))
  const one = aliased(raw(['1']), 'one')
  return [writeAny(nodeWriter, model, selectFrom(aliased(keys, KEYS), [one], isSame))]
}

export function hasOwnSql(model: AnyModel, scope: Scope): boolean {
  return (
    namesColumns(scope.where) ||
    includesOf(model, scope).some((one) => one.isRequired && hasOwnSql(one.link.model, one.scope))
  )
}

function selectFrom(
  table: OperationNode,
  selected: readonly OperationNode[],
  where: OperationNode,
): SelectQueryNode {
  return {
    kind: 'SelectQueryNode',
    selections: selected.map(selection),
    from: { kind: 'FromNode', froms: [table] },
    where: { kind: 'WhereNode', where },
  }
}

function everyRow(node: SelectQueryNode): SelectQueryNode {
  return withCompileOptions(node, { paranoid: false })
}
