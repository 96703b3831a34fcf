import { isDeepStrictEqual } from 'node:util'
import {
  isExpression,
  OnDuplicateKeyNode,
  sql,
  WhereNode,
  type ColumnUpdateNode,
  type InsertQueryNode,
  type Kysely,
  type QueryId,
} from 'kysely'
import { literal } from 'sequelize'
import {
  incoming,
  insertOf,
  isIncoming,
  valuesOf,
  type ModelView,
  type NewRow,
  type WriteContext,
} from '../models/index.js'
import { assignment, columnNode, nameOf, tableNode } from '../util/nodes.js'
import type { Row } from '../util/objects.js'
import { namesOf } from './attributes.js'
import { chooseConflictKey } from './conflict-key.js'
import type { LooseTables } from './options.js'
import type { Conflict, Request } from './request.js'

/** Shows the plugins the whole call as one insert. The statements that follow do not pass them again. */
export function throughPlugins(
  db: Kysely<LooseTables>,
  request: Request,
  context: WriteContext,
  queryId: QueryId,
): Request {
  const executor = db.getExecutor()
  if (executor.plugins.length === 0) return request
  const key = likelyKey(request)
  const node = executor.transformQuery(asInsert(request, key, context), queryId)

  // A plugin may have sent the rows to another table of the same shape.
  const { identifier, schema } = node.into!.table
  const use = context.modelAt(node.into!, 'written')
  const view =
    use?.view ?? request.insert.view.with({ name: { name: identifier.name, schema: schema?.name } })
  const { names, rows, source } = insertOf(node, view)
  if (source !== 'values')
    throw new Error('upsert() needs its plugins to leave the rows as values().')
  const changedKey = node.onConflict?.columns?.map(({ column }) => attributeName(view, column.name))
  return {
    name: use ? nameOf(use.qualifier)! : identifier.name,
    key:
      key.length > 0 && changedKey && !isDeepStrictEqual(changedKey, key)
        ? changedKey
        : request.key,
    insert: {
      view,
      names,
      source,
      rows: rows.map((row, index) => changedRow(db, row, request.insert.rows[index])),
    },
    conflict: changedConflict(
      request,
      node,
      names.map((name) => attributeName(view, name)),
    ),
  }
}

/** Empty if only a setter or a plugin will show which key the rows have. */
function likelyKey({ insert, key }: Request): string[] {
  try {
    return namesOf(chooseConflictKey(insert.view.table, insert.rows, key).attributes)
  } catch {
    return []
  }
}

function asInsert(
  { name, insert, conflict }: Request,
  key: readonly string[],
  { grammar }: WriteContext,
): InsertQueryNode {
  const copies = (conflict.copied ?? insert.names).map((one) =>
    assignment(columnNode(one), incoming(one)),
  )
  const updates = [...copies, ...conflict.expressions]
  // A plugin for MySQL looks for the assignments where Kysely's builder would put them.
  const isMysql = grammar.updatesOnDuplicateKey && updates.length > 0
  const [, schema, table] = /^(?:(.*)\.)?(.*)$/s.exec(name)!
  return {
    kind: 'InsertQueryNode',
    into: tableNode(table!, schema),
    columns: insert.names.map(columnNode),
    values: valuesOf(insert),
    onConflict: {
      kind: 'OnConflictNode',
      columns: key.map(columnNode),
      ...(updates.length === 0 ? { doNothing: true } : !isMysql && { updates }),
      updateWhere: conflict.where && WhereNode.create(conflict.where),
    },
    onDuplicateKey: isMysql ? OnDuplicateKeyNode.create(updates) : undefined,
  }
}

function changedRow(
  db: Kysely<LooseTables>,
  { values }: NewRow,
  given: NewRow | undefined,
): NewRow {
  // Setters run in the order of the row's own keys, which the node has lost.
  const changed: Row = Object.fromEntries(
    Object.keys(given?.values ?? {}).map((name) => [name, undefined]),
  )
  for (const [name, value] of Object.entries(values)) {
    const stamp = isExpression(value) && sql`${value}`.compile(db.withoutPlugins())
    if (stamp && stamp.parameters.length > 0)
      throw new Error(
        `A plugin has given "${name}" SQL with parameters, which upsert() cannot take. Have it give a value.`,
      )
    changed[name] = stamp ? literal(stamp.sql) : value
  }
  return { values: changed }
}

function changedConflict(
  { insert, conflict }: Request,
  node: InsertQueryNode,
  inserted: readonly string[],
): Conflict {
  const assignments =
    node.onDuplicateKey?.updates ?? (!node.onConflict?.doNothing && node.onConflict?.updates)
  if (!assignments) return { copied: [], expressions: [], isByExpressions: false, where: undefined }
  const nameIn = ({ column }: ColumnUpdateNode): string =>
    attributeName(insert.view, nameOf(column) ?? '')
  const offered = conflict.copied ?? insert.names
  const isPlainCopy = ({ column, value }: ColumnUpdateNode): boolean =>
    isIncoming(value, nameOf(column)!)
  const isCopy = (one: ColumnUpdateNode): boolean =>
    !conflict.isByExpressions && (offered.includes(nameIn(one)) || isPlainCopy(one))
  const copies = assignments.filter(isCopy)
  const copied = copies.map(nameIn)
  return {
    isByExpressions: conflict.isByExpressions,
    copied: conflict.copied && copied,
    // What a plugin stamps on new rows, such as `createdBy`, does not replace a stored row's.
    uncopied: inserted.filter((name) => !copied.includes(name)),
    rewritten: new Map(
      copies.flatMap((one) => (isPlainCopy(one) ? [] : [[nameIn(one), one.value] as const])),
    ),
    expressions: assignments.filter((one) => !isCopy(one)),
    where: node.onConflict?.updateWhere?.where,
  }
}

/** `CamelCasePlugin` turns an attribute's name into its column's. */
function attributeName({ table }: ModelView, name: string): string {
  return (table.attribute(name) ?? table.attributeOfField(name))?.name ?? name
}
