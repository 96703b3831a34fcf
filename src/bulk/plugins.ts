import {
  OnConflictNode,
  OnDuplicateKeyNode,
  WhereNode,
  type ColumnUpdateNode,
  type InsertQueryNode,
  type Kysely,
  type QueryId,
} from 'kysely'
import { incoming, insertOf, isIncoming, valuesOf, type WriteContext } from '../models/index.js'
import { assignment, columnNode, nameOf, tableNode } from '../util/nodes.js'
import type { LooseTables } from './options.js'
import type { Request } from './request.js'

/** Shows the plugins the whole call as one insert. The statements that follow do not pass them again. */
export function throughPlugins(
  db: Kysely<LooseTables>,
  request: Request,
  context: WriteContext,
  queryId: QueryId,
): Request {
  const executor = db.getExecutor()
  if (executor.plugins.length === 0) return request
  const { insert, conflict } = request
  const { table } = insert.view
  const offered = conflict.copied ?? insert.names
  const updates = [
    ...offered.map((name) => assignment(columnNode(name), incoming(name))),
    ...conflict.expressions,
  ]
  // A plugin for MySQL looks for the assignments where Kysely's builder would put them.
  const isMysql = context.grammar.updatesOnDuplicateKey && updates.length > 0
  const onConflict = {
    ...OnConflictNode.create(),
    ...(updates.length === 0 ? { doNothing: true } : !isMysql && { updates }),
    updateWhere: conflict.where && WhereNode.create(conflict.where),
  }
  const [, schema, key] = /^(?:(.*)\.)?(.*)$/s.exec(request.name)!
  const written: InsertQueryNode = {
    kind: 'InsertQueryNode',
    into: tableNode(key!, schema),
    columns: insert.names.map(columnNode),
    values: valuesOf(insert),
    onConflict,
    onDuplicateKey: isMysql ? OnDuplicateKeyNode.create(updates) : undefined,
  }
  const node = executor.transformQuery(written, queryId)

  // A plugin may have sent the rows to another table of the same shape.
  const { identifier, schema: movedTo } = node.into!.table
  const use = context.modelAt(node.into!, 'written')
  const view =
    use?.view ?? insert.view.with({ name: { name: identifier.name, schema: movedTo?.name } })
  const changed = insertOf(node, view)
  if (changed.source !== 'values')
    throw new Error('upsert() needs its plugins to leave the rows as values().')
  // Setters run in the order of each row's own keys, which the node has lost.
  const rows = changed.rows.map(({ values }, index) => {
    const order = Object.keys(insert.rows[index]?.values ?? {}).map(
      (name) => [name, undefined] as const,
    )
    return { values: Object.assign(Object.fromEntries(order), values) }
  })

  const assignments = node.onDuplicateKey?.updates ?? node.onConflict?.updates ?? []
  const isCopy = ({ column, value }: ColumnUpdateNode): boolean =>
    !conflict.isByExpressions && isIncoming(value, nameOf(column)!)
  const attributeName = (name: string): string =>
    (table.attribute(name) ?? table.attributeOfField(name))?.name ?? name
  const copies = assignments.filter(isCopy).map(({ column }) => attributeName(nameOf(column)!))
  return {
    name: use ? nameOf(use.qualifier)! : identifier.name,
    insert: { view, names: changed.names, rows, source: 'values' },
    conflict: {
      ...conflict,
      copied: conflict.copied && copies,
      // What a plugin stamps on new rows, such as `createdBy`, does not replace a stored row's.
      uncopied: changed.names.map(attributeName).filter((name) => !copies.includes(name)),
      expressions: assignments.filter((one) => !isCopy(one)),
      where: node.onConflict?.updateWhere?.where,
    },
  }
}
