import type { CompiledQuery, Dialect, QueryResult, TransactionSettings } from 'kysely'
import type { RawConnection } from '../sequelize/internals.js'
import type { OrmInterceptor } from '../sequelize/orm-statements.js'
import type { Row } from '../util/objects.js'
import type { BorrowedConnection } from './borrowed-connection.js'
import type { TableReader, UniqueIndex } from './introspection.js'
import type { SqlScanner } from './sql-text.js'
import type { Family } from './sql-types.js'

export type EngineName = 'postgres' | 'mysql' | 'mariadb' | 'sqlite' | 'mssql'

/** Everything that differs by database, for one Sequelize instance. */
export interface Engine {
  readonly name: EngineName
  readonly subDialect: Omit<Dialect, 'createDriver'>
  readonly grammar: Grammar
  readonly source: ConnectionSource
  readonly transactions: TransactionSyntax
  readonly readIndexes: TableReader<UniqueIndex[]>
  /** SQL for the schema in which a table without one is looked for first. */
  readonly defaultSchema: string
  /** Whether the `searchPath` option has a meaning. */
  readonly hasSearchPath?: boolean
  /** Whether `isAbortedTransactionError` is true, on Kysely's own dialect, of an error that aborts. */
  readonly marksAborts?: boolean
  /** Whether only a transaction lets other statements run between the chunks of a stream. */
  readonly pausesStreamsInTransactions?: boolean
  /** Turns a parameter into what the driver takes, or throws if it has no SQL value. */
  encode(value: unknown): unknown
  /** A value as SQL text in which Sequelize sees no parameter, for statements that pass through it. */
  literal(value: unknown, statement?: string): string
  /** Respells the strings in SQL text that Sequelize would mistake for bind parameters. */
  readonly shieldStrings: (sql: string) => string
  /** Whether `sequelize.query()` would misread a statement that starts as this one does. */
  readonly isMisreadByOrm?: (sql: string) => boolean
  /** Learns from a connection that Sequelize is about to use. */
  notice?(raw: RawConnection): void
  /** Readies a statement. Errors in its text or values surface here, apart from the driver's. */
  bind(raw: RawConnection, statement: Statement): BoundStatement
  /** Stops the running statement, and never another session's. */
  interrupt(raw: RawConnection, interruption: Interruption): Promise<void>
  /** What a driver error did beyond failing its statement. */
  damage(raw: RawConnection, error: Error, inTransaction: boolean): Damage | Promise<Damage>
}

/** Where an engine's SQL departs from Postgres's, as far as mapping models is concerned. */
export interface Grammar {
  readonly scanner: SqlScanner
  /** Its driver hands values over as stored, and Sequelize parses them by declared column type. */
  readonly parsesByDeclaredType?: boolean
  /** A CTE hides a table of its name in every CTE beside it, unless this schema is written. */
  readonly schemaPastCtes?: string
  /** `returning` sees only the target table, and cannot qualify its columns. */
  readonly bareReturning?: boolean
  /** In `having`, an output alias comes before a column of the same name. */
  readonly havingPrefersAliases?: boolean
  /** Writes `update a join b set` in place of `update a set from b`. */
  readonly joinsBeforeSet?: boolean
  /** Under `distinct` or a union, a parameter is typed as text before an insert can type it. */
  readonly typesParametersEarly?: boolean
  /** A delete can have `returning`, but an update cannot. */
  readonly lacksUpdateReturning?: boolean
  /** A write's subquery can read the written table only through a copy of it. */
  readonly readsTargetByCopy?: boolean
  /** A subquery can read the outer query's row as a table, with `(select t.*) as name`. */
  readonly renamesOuterRow?: boolean
  /** How a select locks the rows that are to be written. SQLite has no need. */
  readonly rowLock?: {
    /** After the table. Without one, the select ends in `for update`. */
    readonly hint?: string
    /** Whether it can name the table, and take the weaker lock of an update. */
    readonly isPrecise?: boolean
  }
  /** Which of an insert's new ids the driver reports. */
  readonly reportedId?: 'first' | 'last'
  /** Set where `assignedAs` turns text that an assignment would refuse into 0 or null, and rounds text as a double. */
  readonly convertsTextLoosely?: boolean
  /** Around a selected value, to convert it as an assignment to a column of this family would. JSON comes as text. */
  readonly assignedAs?: Partial<Readonly<Record<Family, Template>>>
  /** A conflict update is written `on duplicate key update`. */
  readonly updatesOnDuplicateKey?: boolean
  /** A CTE can be the target of a write. */
  readonly writableCtes?: boolean
  /** A null parameter has a text type, which a binary column refuses. */
  readonly typedNulls?: boolean
  /** There is `is null`, but no `is true`. */
  readonly lacksIsTrue?: boolean
  /** An identity column refuses `default` in a list of values. */
  readonly omitsNewIds?: boolean
  /** A merge takes one update for matched rows, and one for the rows that its source lacks. */
  readonly mergesWithOneUpdate?: boolean
  /** A subquery can have an `order by` only with an `offset`. */
  readonly ordersOnlyWithOffset?: boolean
  /** The column types without a zone, which a Date parameter would be compared with as UTC. */
  readonly zonelessTypes?: RegExp
  /** The cast that makes a number written as text exact, where text counts as a double. */
  readonly exactNumber?: (text: string) => Template | undefined
  /** The cast that keeps a date's text from turning a `coalesce` or a union into text. */
  readonly exactDate?: Template
  readonly json?: JsonGrammar
  /** An insert that leaves a text primary key out stores a null there, with no error. */
  readonly storesNullKeys?: boolean
  /** Two tables can have names that differ only in case, whatever the server's settings. */
  readonly hasCasedNames?: boolean
  /** SQL that gives a new UUID of this version for each row, if the server can make one. */
  readonly newUuid: (version: 1 | 4) => string | undefined
}

/** SQL in pieces, with the same operand between each two. */
export type Template = readonly string[]

/** How JSON is compared as JSON, and not as its text. */
export interface JsonGrammar {
  /** Around a column of type `JSON`. */
  readonly column?: Template
  /** Around a parameter that holds JSON text. */
  readonly parameter?: Template
  /** Around what a `->` path gives. */
  readonly path: Template
  /** The parameter that such a path is compared with, if not the value's JSON text. */
  readonly pathValue?: (value: unknown) => unknown
  /** `between` and `in` compare JSON as text, so they have to be spelt out. */
  readonly comparesOneByOne?: boolean
  /** Whether a union may give its JSON columns as text. */
  readonly isLostInUnions?: () => boolean
}

export type InterruptMode = 'cancel' | 'kill'

export interface Interruption {
  readonly mode: InterruptMode
  readonly needsSession: boolean | undefined
  /** Once this turns false, there is nothing left to stop. */
  readonly isRunning: () => boolean
}

/** `poisoned`: the transaction is open, but takes nothing more until a rollback. */
export type Damage = 'none' | 'poisoned' | 'transaction' | 'connection'

export interface Statement {
  readonly compiled: CompiledQuery
  readonly inTransaction: boolean
  readonly searchPath?: string | undefined
  readonly prepare?: boolean
  readonly cursorClass?: unknown
  /** Whether its signal would cancel it or kill its session. */
  readonly isInterruptible?: boolean
  /** Whether a transaction or a `db.connection()` goes on in the same session after it. */
  readonly needsSession?: boolean
}

export interface BoundStatement {
  run(): Promise<QueryResult<Row>>
  open(): Promise<Cursor>
}

export interface Cursor {
  /** Whether the connection takes no other statement until the cursor is closed. */
  readonly blocksConnection: boolean
  /** Up to `count` rows, and none at the end. */
  read(count: number): Promise<Row[]>
  close(): Promise<void>
  /** Frees what the cursor holds without a statement, once its connection is out of reach. */
  abandon?(): void
}

export type Purpose = 'replica' | 'statement' | 'transaction'

export interface ConnectionSource {
  borrow(purpose: Purpose): Promise<BorrowedConnection>
  /** A connection for one streamed select alone, where sharing would hold others back. */
  borrowForStream?(): Promise<BorrowedConnection | undefined>
  /** Whether a stream is open on the shared connection, and so keeps any other from committing. */
  isHeldUpByStream?(): boolean
  /** Waits until the transaction on this connection, which has only read so far, may write. */
  beforeWrite?(raw: RawConnection): Promise<void> | undefined
  /** Orders Sequelize's statements where the engine has no pool to do it. */
  readonly orderOrm?: OrmInterceptor
}

/** A statement that controls a transaction. */
export interface Command {
  readonly sql: string
  /** Kept out of Kysely's log, where its own dialect has no such line. */
  readonly quiet?: boolean
  /** Replaces sending `sql`. */
  readonly perform?: (raw: RawConnection, statement: Statement) => Promise<QueryResult<Row>>
}

export interface TransactionCommands {
  readonly begin: readonly Command[]
  readonly commit: Command
  readonly rollback: Command
  /** Undoes settings that would outlast the transaction. */
  readonly restore?: Command | undefined
}

export interface TransactionSyntax {
  /** Throws for a setting that the engine cannot honour. */
  commands(raw: RawConnection, settings: TransactionSettings): TransactionCommands
  savepoint(name: string): Command
  rollbackTo(name: string): Command
  /** Undefined where savepoints simply last until the transaction ends. */
  release(name: string): Command | undefined
}
