// One locking select finds the rows of an update or a delete, and works out its SQL values.

import {
  DeleteQueryNode,
  FromNode,
  LimitNode,
  OrderByItemNode,
  OrderByNode,
  TopNode,
  type CompiledQuery,
  type OperationNode,
  type SelectionNode,
  type SelectQueryNode,
} from 'kysely'
import type { Model } from 'sequelize'
import type { Session } from '../../dialect/index.js'
import { syntaxOf } from '../../engines/filter-syntax.js'
import { selection, valueNode, whereWith } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { declarationOf, othersOf, targetsOf, type UpdateOrDelete } from '../../util/statements.js'
import type { HookedTable } from './hooked-table.js'
import { runAfterFind, type MethodOptions } from './instances.js'
import {
  chunkSizeOf,
  everyAttribute,
  exactTimes,
  instanceOf,
  loadRows,
  locking,
} from './stored-rows.js'

/** Their keys stay in memory, and a bulk hook gets them all. */
const MAX_ROWS = 250_000

export function assertWithinLimit(target: HookedTable, count: number): void {
  if (count > MAX_ROWS)
    throw target.refusal(
      `write at most ${MAX_ROWS.toLocaleString('en')} rows in one statement. Write them in parts`,
    )
}

export interface Chosen {
  /** Each has its primary key, its `deletedAt` and the computed values. */
  readonly rows: readonly Row[]
  /** Whether they are few, and so have every attribute already. */
  readonly areWhole: boolean
}

export function rowChooser(
  target: HookedTable,
  node: UpdateOrDelete,
  conditions: readonly OperationNode[],
  computed: readonly SelectionNode[],
): (session: Session) => Promise<Chosen> {
  const { table, context } = target
  const deletes = DeleteQueryNode.is(node)
  const declaration = declarationOf(targetsOf(node)[0]!, node)
  const own = target.node(true)
  const others = othersOf(node).map((item) => (item === declaration ? own : item))
  const byKey = table.primaryKey.map((one) => OrderByItemNode.create(target.column(one)))
  const hasLimit = node.limit ?? node.top
  const compile = (columns: readonly OperationNode[], most: number): CompiledQuery => {
    const limit = syntaxOf(table.model).fetches
      ? { top: TopNode.create(most + 1) }
      : { limit: LimitNode.create(valueNode(most + 1, true)) }
    const select: SelectQueryNode = {
      kind: 'SelectQueryNode',
      with: node.with,
      selections: [...columns.map(selection), ...computed],
      from: FromNode.create(declaration ? others : [own, ...others]),
      joins: node.joins?.map((join) =>
        join.table === declaration ? { ...join, table: own } : join,
      ),
      where: whereWith(node.where, conditions),
      orderBy: OrderByNode.create([...(node.orderBy?.items ?? []), ...byKey]),
      ...(hasLimit ? { limit: node.limit, top: node.top } : limit),
    }
    return target.compile(
      locking(target, select, deletes && (!table.deletedAt || !!context.options.force)),
    )
  }
  const few = chunkSizeOf(target)
  const whole = hasLimit
    ? undefined
    : compile([...everyAttribute(target), ...exactTimes(target)], few)
  const needed = [...table.primaryKey, ...(table.deletedAt ? [table.deletedAt] : [])]
  const compileKeys = (): CompiledQuery =>
    compile(
      needed.map((one) => target.column(one)),
      MAX_ROWS,
    )
  let keysOnly = whole ? undefined : compileKeys()

  return async (session) => {
    let rows = whole && (await session.run(whole)).rows
    const areWhole = !!rows && rows.length <= few
    if (!rows || !areWhole) rows = (await session.run((keysOnly ??= compileKeys()))).rows
    assertWithinLimit(target, rows.length)
    // A join can give a row several times, and an outer join none.
    const seen = new Set<string>()
    const isNew = (key: readonly unknown[]): boolean =>
      !key.includes(null) && seen.size < seen.add(target.identityOf(key)).size
    return { rows: rows.filter((row) => isNew(target.keyOf(row))), areWhole }
  }
}

/** Calls `work` for each chunk of the chosen rows that still exist, as instances. */
export async function inChunks(
  target: HookedTable,
  session: Session,
  { rows, areWhole }: Chosen,
  options: MethodOptions,
  work: (chunk: { readonly chosen: Row; readonly instance: Model }[]) => Promise<void>,
): Promise<void> {
  const size = chunkSizeOf(target)
  for (let start = 0; start < rows.length; start += size) {
    const some = rows.slice(start, start + size)
    const loaded = areWhole
      ? undefined
      : await loadRows(
          target,
          session,
          some.map((row) => target.keyOf(row)),
        )
    const chunk = some.flatMap((chosen) => {
      const stored = loaded ? loaded.get(target.identityOf(target.keyOf(chosen))) : chosen
      // Later on, a hook may have deleted it. Before any write, its key cannot have been exact.
      if (!stored && start === 0)
        throw target.refusal('cannot find a row again by its primary key. Write that row apart')
      return stored ? { chosen, instance: instanceOf(target, stored) } : []
    })
    await runAfterFind(
      target,
      chunk.map(({ instance }) => instance),
      options,
    )
    await work(chunk)
  }
}
