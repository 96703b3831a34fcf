import { AliasNode, TableNode, type OperationNode } from 'kysely'
import { noteOf } from '../../dialect/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { aliased, nameOf, tableNode, unwrap } from '../../util/nodes.js'
import { tableOf } from '../catalog/model-table.js'
import { UNKNOWN, type Source } from '../values/relation.js'
import type { ModelUse, Role } from '../view/model-use.js'
import { paranoidFor } from '../view/paranoid.js'
import { ModelView } from '../view/view.js'
import type { WriteContext } from '../write/write.js'
import type { Context, QueryLevel } from './query-level.js'
import { refuseSkippedRules } from './skipped-rules.js'

export function modelAt(item: OperationNode, level: QueryLevel, role: Role): ModelUse | undefined {
  const isAliased = AliasNode.is(item)
  const node = unwrap(isAliased ? item.node : item)
  const [view, key] = TableNode.is(node) ? byKey(node, level, role) : byNote(node, level)
  if (!view) return undefined
  const { table } = view
  const alias = isAliased ? nameOf(item) : key
  if (alias !== undefined) return { table, view, node, qualifier: tableNode(alias), isAliased }
  throw new Error(`The model ${table.model.name} needs a plain alias. Write "table as alias".`)
}

function byKey(
  { table: written }: TableNode,
  level: QueryLevel,
  role: Role,
): [view?: ModelView, key?: string] {
  const { catalog, options, grammar } = level.context
  const { name } = written.identifier
  const schema = written.schema?.name
  const seesCtes = role === 'read' || grammar.writableCtes
  if (schema === undefined && seesCtes && level.cte(name)) return []
  const key = schema === undefined ? name : `${schema}.${name}`
  const exact = catalog.find(key)
  if (exact) return [new ModelView(exact, level.context), key]
  const namesake = schema === undefined ? undefined : catalog.find(name)
  if (!namesake) return []
  const view = new ModelView(namesake, level.context, { name: { ...namesake.name, schema } })
  if (schema === options.schema) return [view, name]
  // A plugin may have put the model in this schema. If it passed as some other table, a delete
  // from it would be a real one.
  if (namesake.name.name !== name) return []
  refuseSkippedRules(
    `"${key}" may be the model "${name}", and under that name it`,
    view,
    role === 'written',
  )
  if (!namesake.deletedAt || paranoidFor(namesake, level.context) === false) return []
  throw new Error(
    `"${key}" may or may not be the paranoid model "${name}". If it is, call withSchema() on the ` +
      `Kysely itself or add it to the models as "${key}"; if not, use withOptions(db, { paranoid: false }).`,
  )
}

function byNote(node: OperationNode, { context }: QueryLevel): [view?: ModelView, key?: string] {
  const { model, view, key } = noteOf<{ model: AnyModel; view: ModelView; key: string }>(node) ?? {}
  return [model ? viewOfModel(model, context) : view, key]
}

/** For a model that is named by its class, and not by a key. */
export function viewOfModel(model: AnyModel, context: Context): ModelView {
  const table = tableOf(model)
  const { name, schema } = table.name
  const { catalog, options } = context
  const moves = options.schema !== undefined && (schema === undefined || catalog.movesAllOf(schema))
  return new ModelView(table, context, { name: { name, schema: moves ? options.schema : schema } })
}

/** A model's table as the SQL names it. Throws if a CTE of that name would be read in its place. */
export function realTable({ table, view }: ModelUse, level: QueryLevel, role: Role): TableNode {
  const { grammar } = level.context
  const { name, schema } = view.name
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
  return name === use.view.name.name ? real : aliased(real, name)
}

export function unaliasedSource({ table, view, qualifier }: ModelUse): Source {
  const name = nameOf(qualifier)
  return { name, qualifier: tableNode(view.name.name), table, view, relation: UNKNOWN }
}

/** What the view and the write plan need to know of one level of a query. */
export function withModels(level: QueryLevel): WriteContext & Context {
  const { root, catalog, compiler, grammar, options, now, scopes, checks } = level.context
  return {
    root,
    catalog,
    compiler,
    grammar,
    options,
    now,
    scopes,
    checks,
    modelAt: (item, role) => modelAt(item, level, role),
  }
}
