import type { AliasNode, OperationNode, TableNode } from 'kysely'
import { noteOf } from '../../dialect/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { aliased, nameOf, tableNode, unwrap } from '../../util/nodes.js'
import { tableOf } from '../catalog/model-table.js'
import type { ModelUse, Role } from '../catalog/model-use.js'
import { UNKNOWN, type Source } from '../values/relation.js'
import type { QueryLevel } from './query-level.js'
import { refuseSkippedRules } from './skipped-rules.js'

export function modelAt(item: OperationNode, level: QueryLevel, role: Role): ModelUse | undefined {
  const isAliased = item.kind === 'AliasNode'
  const node = unwrap(isAliased ? (item as AliasNode).node : item)
  const found =
    node.kind === 'TableNode' ? byKey(node as TableNode, level, role) : byNote(node, level)
  if (!found) return undefined
  const { table, schema, key } = found
  const alias = isAliased ? nameOf(item) : key
  if (alias !== undefined) return { table, schema, node, qualifier: tableNode(alias), isAliased }
  throw new Error(`The model ${table.model.name} needs a plain alias. Write "table as alias".`)
}

type Found = Pick<ModelUse, 'table' | 'schema'> & { readonly key?: string }

function byKey({ table: written }: TableNode, level: QueryLevel, role: Role): Found | undefined {
  const { catalog, options, grammar } = level.context
  const { name } = written.identifier
  const schema = written.schema?.name
  const seesCtes = role === 'read' || grammar.writableCtes
  if (schema === undefined && seesCtes && level.cte(name)) return undefined
  const key = schema === undefined ? name : `${schema}.${name}`
  const exact = catalog.find(key)
  if (exact) return { table: exact, schema: exact.name.schema, key }
  const namesake = schema === undefined ? undefined : catalog.find(name)
  if (!namesake) return undefined
  if (schema === options.schema) return { table: namesake, schema, key: name }
  // A plugin may have put the model in this schema. If it passed as some other table, a delete
  // from it would be a real one.
  if (namesake.name.name !== name) return undefined
  refuseSkippedRules(
    `"${key}" may be the model "${name}", and under that name it`,
    namesake,
    role === 'written',
    level.context,
  )
  if (!namesake.deletedAt || options.paranoid === false) return undefined
  throw new Error(
    `"${key}" may or may not be the paranoid model "${name}". If it is, call withSchema() on the ` +
      `Kysely itself or add it to the models as "${key}"; if not, use withOptions(db, { paranoid: false }).`,
  )
}

function byNote(node: OperationNode, level: QueryLevel): Found | undefined {
  const { model, placed } = noteOf<{ model: AnyModel; placed: Found }>(node) ?? {}
  if (!model) return placed
  const table = tableOf(model)
  const { catalog, options } = level.context
  const { schema } = table.name
  const moves = options.schema !== undefined && (schema === undefined || catalog.movesAllOf(schema))
  return { table, schema: moves ? options.schema : schema }
}

/** A model's table as the SQL names it. Throws if a CTE of that name would be read in its place. */
export function realTable({ table, schema }: ModelUse, level: QueryLevel, role: Role): TableNode {
  const { grammar } = level.context
  const { name } = table.name
  if (schema !== undefined || role === 'written' || !level.declaresCte(name)) {
    return tableNode(name, schema)
  }
  if (grammar.schemaPastCtes || !level.cte(name)) return tableNode(name, grammar.schemaPastCtes)
  throw new Error(
    `The CTE "${name}" hides the table of the model ${table.model.name}. Give the CTE another name.`,
  )
}

export function addAliasedModel(use: ModelUse, level: QueryLevel, role: Role): OperationNode {
  const name = level.sqlNameFor(nameOf(use.qualifier)!)
  const real = realTable(use, level, role)
  level.sources.push({ ...unaliasedSource(use), qualifier: tableNode(name) })
  return name === use.table.name.name ? real : aliased(real, name)
}

export function unaliasedSource({ table, schema, qualifier }: ModelUse): Source {
  const name = nameOf(qualifier)
  return { name, qualifier: tableNode(table.name.name), table, schema, relation: UNKNOWN }
}
