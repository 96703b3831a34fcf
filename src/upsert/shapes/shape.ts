import {
  sql,
  type AliasedExpression,
  type Expression,
  type Kysely,
  type OperationNode,
} from 'kysely'
import { bridgeOf, withOptions } from '../../dialect/index.js'
import type { Template } from '../../engines/engine.js'
import type { UniqueIndex } from '../../engines/introspection.js'
import { encodedRows, type Attribute, type ModelTable } from '../../models/index.js'
import type { TableName } from '../../sequelize/models.js'
import { around, joined, raw, reference, tableNode } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { asExpression, type Update, type UpdatePlanner } from '../assignments.js'
import type { Batch, Limits } from '../batches.js'
import type { ConflictKey } from '../conflict-key.js'
import type { LooseTables } from '../options.js'

/** What stays the same over all the statements of one call. */
export interface Job {
  /** The table's name in queries. */
  readonly name: string
  readonly table: ModelTable
  /** The real table, in the schema that the call goes to. */
  readonly realName: TableName
  readonly key: ConflictKey
  /** Set where rows are read back under a scope: what a stored row must meet to be shown. */
  readonly readsOnly?: OperationNode | undefined
  /** Postgres: the rows give an id that is `generated always`. */
  readonly overridesIdentity?: boolean
  /** MySQL: the index is on generated columns, so rows outside it can have the same key. */
  readonly mayRepeatKey?: boolean
  /** MySQL: the real type of each column, by its lower-cased name. */
  readonly columnTypes?: ReadonlyMap<string, string>
}

export interface Write {
  readonly batch: Batch
  readonly update: Update
  /** Whether to report the primary keys of the rows that are inserted or updated. */
  readonly reportsIds: boolean
}

/** One engine's way to insert or update a batch. */
export interface Shape {
  readonly limits: Limits
  /** Reads what a write must know of the real table, and throws if it could not be trusted. */
  inspect?(db: Kysely<LooseTables>, job: Job, planner: UpdatePlanner): Promise<Job>
  /** After an error that shows the table to differ from the model: the job that fits the table. */
  adapt?(db: Kysely<LooseTables>, job: Job, error: Error): Promise<Job | undefined>
  /** Gives the columns of {@link idSelections}, if they are asked for. */
  write(db: Kysely<LooseTables>, job: Job, write: Write): Promise<Row[]>
  /** A key's column in a form that no driver rounds. */
  exact?(attribute: Attribute): Template | undefined
  /** Set where the order of rows cannot cause a deadlock. */
  readonly locksWholeDatabase?: boolean
  /** Set where an auto-increment column cannot be updated. */
  readonly keepsIdentity?: boolean
  /** Set where a plain select inside a transaction could show an older version of a row. */
  readonly readsWithLock?: boolean
  /** Set where `write` cannot report its rows, and so itself fails on one outside `readsOnly`. */
  readonly refusesHiddenRows?: boolean
}

/** For the selects that an upsert makes on its own account, which are not the app's finds. */
export function unscoped(db: Kysely<LooseTables>): Kysely<LooseTables> {
  return withOptions(db, { paranoid: false, enforce: { scopes: false, hooks: false } })
}

export function realTableOf({ realName: { schema, name } }: Job): Expression<unknown> {
  return schema === undefined ? sql.id(name) : sql.id(schema, name)
}

/** The unique indexes of the real table that can tell how a write has to be matched. */
export async function realIndexesOf(db: Kysely<LooseTables>, job: Job): Promise<UniqueIndex[]> {
  const [indexes] = await bridgeOf(db, 'upsert').engine.readIndexes(db, [job.realName])
  return indexes!.filter(({ isDeferrable, isConstraint }) => !isDeferrable && !isConstraint)
}

export function idName(place: number): string {
  return `upsertid${place}`
}

/** The primary key of the row that goes by `qualifier`, exact and not decoded. */
export function idSelections(
  shape: Shape,
  job: Job,
  qualifier = job.name,
): AliasedExpression<unknown, string>[] {
  return job.table.primaryKey.map((attribute, place) => {
    const column = reference(tableNode(qualifier), attribute.name)
    // The second part keeps a bare column from being decoded as its attribute.
    const id = joined([around(shape.exact?.(attribute) ?? ['', ''], column), raw([''])], '')
    return sql`${asExpression(id)}`.as(idName(place))
  })
}

export function valuesList({ rows }: Batch): OperationNode {
  return encodedRows(rows.map(({ encoded }) => encoded))
}
