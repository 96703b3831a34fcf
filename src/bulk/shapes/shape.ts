import {
  expressionBuilder,
  sql,
  type AliasedExpression,
  type Expression,
  type InsertQueryNode,
  type Kysely,
  type OperationNode,
  type QueryId,
  type QueryResult,
  type RootOperationNode,
  type SelectQueryBuilder,
  type TableNode,
} from 'kysely'
import { bridgeOf } from '../../dialect/index.js'
import type { UniqueIndex } from '../../engines/introspection.js'
import { keySyntaxOf } from '../../engines/key-syntax.js'
import { encodedRows, viewNode, type ModelTable, type ModelView } from '../../models/index.js'
import { around, columnNode, joined, raw, reference, tableNode } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { asExpression } from '../assignments.js'
import type { Batch, Limits } from '../batches.js'
import type { ConflictKey } from '../conflict-key.js'
import type { LooseTables } from '../options.js'

/** What stays the same over all the statements of one call. */
export interface Job {
  /** The table's name in queries. */
  readonly name: string
  /** The name that the call gave, which differs only if a plugin has renamed the table. */
  readonly modelKey: string
  readonly table: ModelTable
  readonly view: ModelView
  /** That of the insert which the plugins saw. They get each statement's result under it. */
  readonly queryId: QueryId
  readonly key: ConflictKey
  /** Set where rows are read back under a scope: what a stored row must meet to be shown. */
  readonly shownIf?: OperationNode | undefined
  /** Postgres: the rows give an id that is `generated always`. */
  readonly overridesIdentity?: boolean
  /** Postgres: two rows of one statement have turned out to have one key. */
  readonly isRowByRow?: boolean
  /** MySQL: the index is on generated columns, so rows outside it can have the same key. */
  readonly mayRepeatKey?: boolean
  /** MySQL: the real type of each column, by its lower-cased name. */
  readonly columnTypes?: ReadonlyMap<string, string>
}

export interface Write {
  readonly batch: Batch
  /** Whether to report the primary keys of the rows that are inserted or updated. */
  readonly reportsIds: boolean
}

/** One engine's way to insert or update a batch. */
export interface Shape {
  readonly limits: Limits
  /** Reads what a write must know of the real table, and throws if it could not be trusted. */
  inspect?(db: Kysely<LooseTables>, job: Job, hasConditionalExpressions: boolean): Promise<Job>
  /** After an error that shows the table to differ from the model: the job that fits the table. */
  adapt?(db: Kysely<LooseTables>, job: Job, error: Error): Promise<Job | undefined>
  /** Gives the columns of {@link idSelections}, if they are asked for. */
  write(db: Kysely<LooseTables>, job: Job, write: Write): Promise<Row[]>
  /** Set where the order of rows cannot cause a deadlock. */
  readonly locksWholeDatabase?: boolean
  /** Set where an auto-increment column cannot be updated. */
  readonly keepsIdentity?: boolean
  /** Set where a plain select inside a transaction could show an older version of a row. */
  readonly readsWithLock?: boolean
  /** Set where `write` cannot report its rows, and so itself fails on one outside `shownIf`. */
  readonly refusesHiddenRows?: boolean
}

/** The job's table in its own statements. Its write has been planned, so no rule applies again. */
export function plannedTable({ view, name }: Job): TableNode {
  return viewNode(view.planned, name) as TableNode
}

/** For a select of no rows, which lends its columns' real types, whatever the model says. */
export function selectFromTable(job: Job): SelectQueryBuilder<LooseTables, string, object> {
  const table = sql`${asExpression(plannedTable(job))}`.as(job.name)
  return expressionBuilder<LooseTables, never>().selectFrom(table)
}

/** Runs one of the job's statements, past the plugins' `transformQuery`. */
export function run(
  db: Kysely<LooseTables>,
  { queryId }: Job,
  node: RootOperationNode,
): Promise<QueryResult<Row>> {
  const executor = db.getExecutor()
  return executor.executeQuery<Row>(executor.compileQuery(node, queryId))
}

export function insertInto(job: Job, { layout }: Batch, values: OperationNode): InsertQueryNode {
  const columns = layout.columns.map(({ name }) => columnNode(name))
  return { kind: 'InsertQueryNode', into: plannedTable(job), columns, values }
}

export function realTableOf({ view }: Job): Expression<unknown> {
  const { schema, name } = view.name
  return schema === undefined ? sql.id(name) : sql.id(schema, name)
}

/** The unique indexes of the real table that can tell how a write has to be matched. */
export async function realIndexesOf(db: Kysely<LooseTables>, job: Job): Promise<UniqueIndex[]> {
  const [indexes] = await bridgeOf(db, 'upsert').engine.readIndexes(db, [job.view.name])
  return indexes!.filter(({ isDeferrable, isConstraint }) => !isDeferrable && !isConstraint)
}

export function idName(position: number): string {
  return `upsertid${position}`
}

/** The primary key of the row that goes by `qualifier`, exact and not decoded. */
export function idSelections(job: Job, qualifier = job.name): AliasedExpression<unknown, string>[] {
  return job.table.primaryKey.map((attribute, position) => {
    const column = reference(tableNode(qualifier), attribute.name)
    // The second part keeps a bare column from being decoded as its attribute.
    const id = joined(
      [
        around(
          keySyntaxOf(job.table.model.sequelize!).exact(attribute.type.column.family) ?? ['', ''],
          column,
        ),
        raw(['']),
      ],
      '',
    )
    return sql`${asExpression(id)}`.as(idName(position))
  })
}

export function valuesList({ rows }: Batch): OperationNode {
  return encodedRows(rows.map(({ encoded }) => encoded))
}
