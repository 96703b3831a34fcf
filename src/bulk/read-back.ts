import {
  createQueryId,
  expressionBuilder,
  QueryNode,
  SelectModifierNode,
  type Kysely,
  type OperationNode,
  type QueryId,
  type SelectQueryNode,
} from 'kysely'
import { withOptions } from '../dialect/index.js'
import { encodedNode, keepStoredForm, type Attribute } from '../models/index.js'
import {
  aliased,
  binary,
  joined,
  raw,
  reference,
  selection,
  tableNode,
  valueNode,
  whereWith,
} from '../util/nodes.js'
import { quoteAll, type Row } from '../util/objects.js'
import { namesOf } from './attributes.js'
import { folded, hiddenRowError, type ConflictKey } from './conflict-key.js'
import type { LooseTables } from './options.js'
import { encodedIn, hasKey, type IncomingRow } from './rows.js'
import { idName, idSelections, run, type Job, type Shape } from './shapes/shape.js'

const POSITION = 'upsertposition'
const IS_INDEXED = 'upsertindexed'
const IS_SHOWN = 'upsertshown'
/** Each row is compared with each key of its lookup, and SQLite limits the depth of an `or`. */
const KEYS_PER_LOOKUP = 100

export class RowNotFoundError extends Error {}

/** This is not one of the app's finds, but its plugins may keep rows from being seen. They have had the keys already. */
export function visibleRows(
  db: Kysely<LooseTables>,
  { name, modelKey }: Job,
  wanted: readonly Attribute[],
  queryId: QueryId,
): SelectQueryNode {
  const executor = withOptions(db, {
    paranoid: false,
    enforce: { scopes: false, hooks: false },
  }).getExecutor()
  const table = name === modelKey ? name : `${modelKey} as ${name}`
  const query = expressionBuilder<LooseTables, never>().selectFrom(table).select(namesOf(wanted))
  return executor.transformQuery(query.toOperationNode(), queryId)
}

/**
 * Finds the stored row for each incoming one. The database does the matching: its collations and
 * types decide which keys are equal, and `returning` would miss the rows that were left unchanged.
 */
export class ReadBack {
  readonly #job: Job
  readonly #shape: Shape
  readonly #wanted: readonly Attribute[]
  readonly #shownIf: OperationNode | undefined
  readonly #found = new Map<IncomingRow, Row>()

  constructor(job: Job, shape: Shape, wanted: readonly Attribute[]) {
    this.#job = job
    this.#shape = shape
    this.#wanted = wanted
    this.#shownIf = shape.refusesHiddenRows ? undefined : job.shownIf
  }

  /**
   * Reads the rows of one batch, once every batch is written: a later one can change them.
   * `written` has the ids of the rows that its statement inserted or updated.
   */
  async read(
    db: Kysely<LooseTables>,
    rows: readonly IncomingRow[],
    written: readonly Row[],
  ): Promise<void> {
    const first = rows[0]!
    if (!hasKey(first, this.#job.key)) return await this.#byPrimaryKey(db, first, written[0])
    const { key } = this.#job
    const ids = new Set(key.predicate || this.#shownIf ? written.map((row) => this.#idOf(row)) : [])
    const choose = (candidates: readonly Row[]): Row | undefined =>
      key.predicate
        ? (candidates.find((row) => ids.has(this.#idOf(row))) ??
          candidates.find((row) => Number(row[IS_INDEXED])))
        : this.#only(candidates)
    await this.#find(
      db,
      key,
      new Map(rows.map((row) => [row, encodedIn(row, key.attributes)])),
      choose,
    )
    // A row that this call has itself put outside the scope is no secret.
    const isSecret = (stored: Row): boolean =>
      !!this.#shownIf && !Number(stored[IS_SHOWN]) && !ids.has(this.#idOf(stored))
    if (rows.some((row) => isSecret(this.#found.get(row)!))) throw hiddenRowError(this.#job.table)
  }

  rowFor(row: IncomingRow): Row {
    const stored = this.#found.get(row)!
    const result: Row = {}
    for (const { name } of this.#wanted) result[name] = stored[name]
    return keepStoredForm(stored, result)
  }

  #only(candidates: readonly Row[]): Row | undefined {
    const { table, key, mayRepeatKey } = this.#job
    if (candidates.length < 2 || !mayRepeatKey) return candidates[0]
    throw new Error(
      `Several rows of ${table.model.name} have the same ${quoteAll(namesOf(key.attributes))}, and MySQL does ` +
        'not say which one was written, so nothing was. Leave "returning" out, and select the row afterwards.',
    )
  }

  /** For a row that has no key to be found by, and was therefore inserted. */
  async #byPrimaryKey(
    db: Kysely<LooseTables>,
    row: IncomingRow,
    written: Row | undefined,
  ): Promise<void> {
    const attributes = this.#job.table.primaryKey
    const id = encodedIn(row, attributes).map(
      (given, position) => written?.[idName(position)] ?? given,
    )
    if (id.length === 0 || id.includes(undefined)) throw this.#notFound(this.#job.key.attributes)
    await this.#find(db, { attributes }, new Map([[row, id]]), ([stored]) => stored)
  }

  async #find(
    db: Kysely<LooseTables>,
    key: ConflictKey,
    keys: ReadonlyMap<IncomingRow, readonly unknown[]>,
    choose: (candidates: readonly Row[]) => Row | undefined,
  ): Promise<void> {
    const { attributes } = key
    const size = Math.min(
      KEYS_PER_LOOKUP,
      Math.floor(this.#shape.limits.parameters / (2 * attributes.length)),
    )
    const waiting = [...keys.keys()]
    while (waiting.length > 0) {
      const rows = waiting.splice(-size)
      const stored = await this.#select(
        db,
        key,
        rows.map((row) => keys.get(row)!),
      )
      const candidates = rows.map((): Row[] => [])
      for (const one of stored) candidates[Number(one[POSITION])]!.push(one)
      // A stored row answers only the first of the keys that equal its own, so the rest ask again.
      const missed = rows.filter((row, index) => !this.#keep(row, choose(candidates[index]!)))
      if (missed.length === rows.length) throw this.#notFound(attributes)
      waiting.push(...missed)
    }
  }

  async #select(
    db: Kysely<LooseTables>,
    key: ConflictKey,
    keys: readonly (readonly unknown[])[],
  ): Promise<Row[]> {
    const { attributes, predicate } = key
    const { name, modelKey } = this.#job
    const shownIf = this.#shownIf
    const matches = keys.map((values): OperationNode => {
      const equal = attributes.map((one, index) => {
        const column = reference(tableNode(name), name === modelKey ? one.name : one.column)
        if ((values[index] ?? null) === null) return binary(column, 'is', valueNode(null, true))
        return binary(
          folded(key, index, column),
          '=',
          folded(key, index, encodedNode(values[index])),
        )
      })
      return raw(['(', ')'], [joined(equal, ' and ')])
    })
    const position = raw(
      [
        'case when ',
        ...matches.map(
          (_, index) => ` then ${index} ${index < matches.length - 1 ? 'when ' : 'end'}`,
        ),
      ],
      matches,
    )
    const flag = (test: OperationNode, alias: string): OperationNode =>
      aliased(raw(['case when ', ' then 1 else 0 end'], [test]), alias)
    const added = [
      aliased(position, POSITION),
      ...(predicate ? [flag(raw([predicate]), IS_INDEXED)] : []),
      ...(shownIf ? [flag(shownIf, IS_SHOWN)] : []),
      ...((predicate ?? shownIf) ? idSelections(this.#job).map((id) => id.toOperationNode()) : []),
    ]
    const queryId = createQueryId()
    const visible = visibleRows(db, this.#job, this.#wanted, queryId)
    const node = this.#shape.readsWithLock
      ? QueryNode.cloneWithEndModifier(visible, SelectModifierNode.create('ForUpdate'))
      : visible
    const selections = [...node.selections!, ...added.map(selection)]
    const where = whereWith(node.where, [raw(['(', ')'], [joined(matches, ' or ')])])
    return (await run(db, { ...this.#job, queryId }, { ...node, selections, where })).rows
  }

  #keep(row: IncomingRow, stored: Row | undefined): boolean {
    if (!stored) return false
    this.#found.set(row, stored)
    return true
  }

  #idOf(row: Row): string {
    return JSON.stringify(this.#job.table.primaryKey.map((_, position) => row[idName(position)]))
  }

  #notFound(attributes: readonly Attribute[]): Error {
    return new RowNotFoundError(
      `A row of ${this.#job.table.model.name} could not be found again by ${quoteAll(namesOf(attributes))}, ` +
        'so nothing was written. Give the key as its column stores it, and do not update it; ' +
        'or leave "returning" out.',
    )
  }
}
