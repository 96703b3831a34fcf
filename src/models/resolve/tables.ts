import type { AliasNode, JoinNode, OperationNode, TableNode } from 'kysely'
import { noteNode, noteOf } from '../../dialect/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { tableOf, type ModelTable } from '../catalog/model-table.js'
import { aliased, nameOf, tableNode, unwrap } from '../nodes.js'
import { resolveExpression } from './expression.js'
import { relationOf, UNKNOWN } from './relation.js'
import type { Scope, Source } from './scope.js'

/** A model where a query names it, with or without an alias. */
export interface ModelUse {
  readonly table: ModelTable
  readonly schema: string | undefined
  readonly node: OperationNode
  /** What the query calls it, as a qualifier. */
  readonly qualifier: TableNode
  readonly isAliased: boolean
}

/** The table that is written to is a real one, even if a CTE has its name. */
export type Role = 'read' | 'written'

/** Stands for a model in a query, whether or not it has a key. It needs an alias. */
export function modelNode(model: AnyModel): OperationNode {
  return noteNode({ model })
}

export function modelAt(item: OperationNode, scope: Scope, role: Role): ModelUse | undefined {
  const isAliased = item.kind === 'AliasNode'
  const node = unwrap(isAliased ? (item as AliasNode).node : item)
  const found =
    node.kind === 'TableNode' ? byKey(node as TableNode, scope, role) : byNote(node, scope)
  if (!found) return undefined
  const alias = isAliased ? nameOf(item) : found.key
  if (alias !== undefined) {
    return {
      table: found.table,
      schema: found.schema,
      node,
      qualifier: tableNode(alias),
      isAliased,
    }
  }
  throw new Error(
    `The model ${found.table.model.name} needs a plain alias. Write "table as alias".`,
  )
}

type Found = Pick<ModelUse, 'table' | 'schema'> & { readonly key?: string }

function byKey({ table: written }: TableNode, scope: Scope, role: Role): Found | undefined {
  const { catalog, options, grammar } = scope.context
  const { name } = written.identifier
  const schema = written.schema?.name
  const seesCtes = role === 'read' || grammar.writableCtes
  if (schema === undefined && seesCtes && scope.cte(name)) return undefined
  const key = schema === undefined ? name : `${schema}.${name}`
  const exact = catalog.find(key)
  if (exact) return { table: exact, schema: exact.name.schema, key }
  const namesake = schema === undefined ? undefined : catalog.find(name)
  if (!namesake) return undefined
  if (schema === options.schema) return { table: namesake, schema, key: name }
  // Something other than `db.withSchema()` may have moved the model, and a delete would be real.
  if (!namesake.deletedAt || namesake.name.name !== name || options.paranoid === false)
    return undefined
  throw new Error(
    `"${key}" may or may not be the paranoid model "${name}". If it is, call withSchema() on the ` +
      `Kysely itself or add it to the models as "${key}"; if not, use withOptions(db, { paranoid: false }).`,
  )
}

function byNote(node: OperationNode, scope: Scope): Found | undefined {
  const { model } = noteOf<{ model: AnyModel }>(node) ?? {}
  const table = model && tableOf(model)
  return table && { table, schema: scope.context.options.schema ?? table.name.schema }
}

/** The real table. A CTE with the same name would be read in its place. */
export function realTable({ table, schema }: ModelUse, scope: Scope, role: Role): TableNode {
  const { grammar } = scope.context
  const { name } = table.name
  if (schema !== undefined || role === 'written' || !scope.declaresCte(name)) {
    return tableNode(name, schema)
  }
  if (grammar.schemaPastCtes || !scope.cte(name)) return tableNode(name, grammar.schemaPastCtes)
  throw new Error(
    `The CTE "${name}" hides the table of the model ${table.model.name}. Give the CTE another name.`,
  )
}

/**
 * Resolves an item of `from`, `join` or `using`, and adds it to the scope. A subquery sees the
 * items before it only if it is lateral.
 */
export function addSource(item: OperationNode, scope: Scope, isLateral = false): OperationNode {
  const use = modelAt(item, scope, 'read')
  if (use) return addAliasedModel(use, scope, 'read')
  const isAliased = item.kind === 'AliasNode'
  const inner = isAliased ? (item as AliasNode).node : item
  const name = nameOf(item)
  const qualifier = name === undefined ? undefined : tableNode(name)
  const plain = unwrap(inner)
  if (plain.kind === 'TableNode') {
    const { table } = plain as TableNode
    const relation = (table.schema ? undefined : scope.cte(table.identifier.name)) ?? UNKNOWN
    scope.sources.push({ name, qualifier: isAliased ? qualifier : (plain as TableNode), relation })
    return item
  }
  const seesSiblings = isLateral || plain.kind !== 'SelectQueryNode'
  const node = resolveExpression(inner, seesSiblings ? scope : scope.parent!)
  const resolved = isAliased ? { ...item, node } : node
  const relation = relationOf(node)
  scope.sources.push(
    name === undefined
      ? { name: rawAliasName(item), qualifier: undefined, relation: UNKNOWN }
      : { name, qualifier, relation, isHidden: relation.isHidden },
  )
  return resolved
}

/** The name in an alias such as sql`v(a, b)`, so that it still hides an outer table. */
function rawAliasName(item: OperationNode): string | undefined {
  const { sqlFragments } = ((item as Partial<AliasNode>).alias ?? {}) as { sqlFragments?: string[] }
  return /\w+/.exec(sqlFragments?.[0] ?? '')?.[0]
}

export function addAliasedModel(use: ModelUse, scope: Scope, role: Role): OperationNode {
  const name = nameOf(use.qualifier)!
  const real = realTable(use, scope, role)
  scope.sources.push({
    name,
    qualifier: use.qualifier,
    table: use.table,
    schema: use.schema,
    relation: UNKNOWN,
  })
  return name === use.table.name.name ? real : aliased(real, name)
}

/** Most engines take no alias on the table of a write, so its columns go by its real name. */
export function addTarget(item: OperationNode, scope: Scope): OperationNode {
  const use = modelAt(item, scope, 'written')
  if (!use) return addSource(item, scope)
  if (use.isAliased) return addAliasedModel(use, scope, 'written')
  scope.sources.push(unaliasedSource(use))
  return realTable(use, scope, 'written')
}

export function unaliasedSource({ table, schema, qualifier }: ModelUse): Source {
  return {
    name: nameOf(qualifier),
    qualifier: tableNode(table.name.name),
    table,
    schema,
    relation: UNKNOWN,
  }
}

/** Each `on` sees the tables up to its own. */
export function addJoins(joins: readonly JoinNode[], scope: Scope): JoinNode[] {
  return joins.map((join) => {
    const table = addSource(join.table, scope, /Lateral|Apply/.test(join.joinType))
    return { ...join, table, on: join.on && resolveExpression(join.on, scope) }
  })
}

/** MySQL's `delete from a using a` and SQL Server's `update a … from a` name a table twice. */
export function findNamed(
  target: OperationNode,
  items: readonly OperationNode[],
): OperationNode | undefined {
  if (target.kind !== 'TableNode') return undefined
  return items.find((item) => nameOf(item) === nameOf(target))
}
