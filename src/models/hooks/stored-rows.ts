// Reading the stored rows of a write: to make instances of them, and for `returning`.

import {
  FunctionNode,
  SelectModifierNode,
  type CompiledQuery,
  type OperationNode,
  type SelectQueryNode,
} from 'kysely'
import type { Model } from 'sequelize'
import type { Session } from '../../dialect/index.js'
import { keySyntaxOf } from '../../engines/key-syntax.js'
import {
  aliased,
  around,
  raw,
  selectFrom,
  selection,
  tableNode,
  whereWith,
} from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { mayRefuseGetter } from '../values/getters.js'
import { relationOf } from '../values/relation.js'
import type { HookedTable } from './hooked-table.js'

/** How many instances are in memory at a time. SQL Server takes about 2,000 parameters. */
export function chunkSizeOf({ table }: HookedTable): number {
  return Math.min(500, Math.floor(2000 / table.primaryKey.length))
}

/** Adds the engine's lock to a select whose `from` has `target.node(true)`. */
export function locking(
  target: HookedTable,
  select: SelectQueryNode,
  deletes = false,
): SelectQueryNode {
  const { rowLock } = target.context.grammar
  if (!rowLock || rowLock.hint) return select
  const modifier = rowLock.isPrecise
    ? SelectModifierNode.create(deletes ? 'ForUpdate' : 'ForNoKeyUpdate', [tableNode(target.name)])
    : SelectModifierNode.create('ForUpdate')
  return { ...select, endModifiers: [modifier] }
}

/** Every stored attribute, whatever a scope hides. */
export function everyAttribute(target: HookedTable): OperationNode[] {
  return target.table.stored.map((one) => target.column(one))
}

/** Throws for a key that JavaScript cannot hold, since the model's methods would write another row, or none. */
export function instanceOf(target: HookedTable, row: Row): Model {
  const { table, model } = target
  const isRounded = (part: unknown): boolean =>
    Number.isInteger(part) && !Number.isSafeInteger(part)
  if (target.keyOf(row).some(isRounded) || /\.\d{3}\d*[1-9]/.test(String(row[EXACT_TIMES])))
    throw target.refusal('cannot hold the primary key of a row exactly. Write that row apart')
  const values: Row = {}
  for (const { name } of table.stored) values[name] = row[name]
  return model.build(values, { isNewRecord: false, raw: true })
}

const EXACT_TIMES = 'exact_times'

/** For {@link instanceOf}, which has to see whether a time in the primary key has microseconds. */
export function exactTimes(target: HookedTable): OperationNode[] {
  const time = target.table.primaryKey.find(({ type }) => type.is('timestamp'))
  const asText = time && keySyntaxOf(target.context.catalog.sequelize).exact('timestamp')
  return asText ? [aliased(around(asText, target.column(time)), EXACT_TIMES)] : []
}

/** The rows with these keys that still exist, by identity. */
export async function loadRows(
  target: HookedTable,
  session: Session,
  keys: readonly unknown[][],
): Promise<Map<string, Row>> {
  const select = selectFrom(
    target.node(true),
    [...everyAttribute(target), ...exactTimes(target)],
    target.among(keys),
  )
  // On MySQL, only a locking read is sure to see the newest version.
  const { rows } = await session.run(target.compile(locking(target, select)))
  return new Map(rows.map((row) => [target.identityOf(target.keyOf(row)), row]))
}

/** Reads what a write's `returning` or `output` asks for. */
export class Returned {
  /** Whether a getter may refuse the rows, after they have been written. */
  readonly mayBeRefused: boolean
  readonly #target: HookedTable
  readonly #select: SelectQueryNode

  /** `select` reads the table, and gets a condition for the written rows. */
  constructor(target: HookedTable, select: SelectQueryNode) {
    target.assertHasPrimaryKey()
    this.#target = target
    this.#select = select
    // Compiled now, so that a mistake in it shows before the write.
    const { query } = this.#compile(raw(['1 = 0']))
    this.mayBeRefused =
      !!target.context.options.accessors && mayRefuseGetter(relationOf(query), target.context)
  }

  /** In the order of the keys. A row that a hook has deleted is undefined. */
  async read(session: Session, keys: readonly unknown[][]): Promise<(Row | undefined)[]> {
    const target = this.#target
    const found = new Map<string, Row>()
    const select = async (some: readonly unknown[][]): Promise<Row[]> => {
      const { rows } = await session.run(this.#compile(target.among(some)))
      for (const row of rows) {
        const aliases = target.table.primaryKey.map((_, index) => keyAlias(index))
        found.set(target.identityOf(aliases.map((alias) => row[alias])), row)
        for (const alias of aliases) delete row[alias]
      }
      return rows
    }
    const size = chunkSizeOf(target)
    for (let start = 0; start < keys.length; start += size)
      await select(keys.slice(start, start + size))
    const rows: (Row | undefined)[] = []
    // A new row's key can be spelt otherwise than the database gives it back.
    for (const key of keys) rows.push(found.get(target.identityOf(key)) ?? (await select([key]))[0])
    return rows
  }

  #compile(where: OperationNode): CompiledQuery {
    const target = this.#target
    // Inside `coalesce`, a key is decoded but gets no getter.
    const keys = target.table.primaryKey.map((one, index) =>
      aliased(
        FunctionNode.create('coalesce', [target.column(one), target.column(one)]),
        keyAlias(index),
      ),
    )
    const { selections = [], where: own } = this.#select
    const select = {
      ...this.#select,
      selections: [...selections, ...keys.map(selection)],
      where: whereWith(own, [where]),
    }
    // Without a lock, MySQL could show a row that this write has left unchanged as it once was.
    const isLocked = target.context.grammar.updatesOnDuplicateKey
    return target.compile(
      isLocked ? locking(target, select) : select,
      target.context.options.accessors,
    )
  }
}

const keyAlias = (index: number): string => `returned_key_${index}`
