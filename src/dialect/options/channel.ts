// Kysely has no place for a dialect's own data on a query, so it travels as a note: an object under
// one symbol on a node. There are three ways, because Kysely's plugins copy most nodes field by
// field, and so drop the symbol:
//
// - From the builder, through the plugins, to the compiler: on a node of its own, `noteNode`.
// - From the executor to the compiler, after the last plugin: on the root node, `withRootOptions`.
// - From the compiler to the connection: on the root node of the compiled query, `withPlan`.
//
// Options that act when a statement runs need no note: `OptionsExecutor` sets them on the
// connection. It also shows the others to `bridgeOf`, for code that has a Kysely but no query.

import {
  QueryNode,
  type CompiledQuery,
  type OperationNode,
  type QueryResult,
  type SelectModifierNode,
} from 'kysely'
import type { Transaction } from 'sequelize'
import type { Logging } from '../../sequelize/internals.js'
import { extended, type Row } from '../../util/objects.js'
import type { CompileOptions } from './options.js'

export type Select = (compiled: CompiledQuery) => Promise<Row[]>

/** What Sequelize's methods need, to run where a Kysely query would. */
export interface OrmOptions {
  readonly transaction: Transaction | null
  readonly logging?: Logging
  readonly searchPath?: string
}

/** Where a query runs, for a plan that takes several steps in its place. */
export interface Session {
  /** Whether a transaction is open already. */
  readonly isInTransaction: boolean
  run(compiled: CompiledQuery): Promise<QueryResult<Row>>
  /** Runs `work` all or nothing: in a transaction, or in a savepoint. CLS has that transaction too. */
  atomically<T>(work: (options: OrmOptions) => Promise<T>): Promise<T>
  /** The same, but with no transaction of its own if `work` can do without. */
  alone<T>(work: (options: OrmOptions) => Promise<T>): Promise<T>
  /** Throws once the query has been aborted. */
  assertWanted(): void
}

export type Perform = (session: Session) => Promise<QueryResult<Row>>

/** What happens around a compiled query's statement, each time that it runs. */
export interface QueryPlan {
  /** Runs first, before a connection is borrowed. If it throws, nothing is sent. */
  readonly before?: () => Promise<void> | void
  /** Takes the place of the usual way to run a statement, as for `begin` and `commit`. */
  readonly instead?: () => Promise<QueryResult<Row>>
  /** Takes the place of the statement, for a write that goes through the model's own methods. */
  readonly perform?: Perform
  /** Changes the rows in place: all of them at once, or each chunk of a stream. */
  readonly after?: (rows: Row[]) => Promise<void> | void
  /** Set for a write whose `after` may refuse the rows, in which case it has to be undone. */
  readonly isAtomic?: boolean | undefined
  /** Then adds to the rows with more statements, which `select` runs in the same session. */
  readonly load?: (rows: Row[], select: Select) => Promise<void>
  /** For a query on models: whether it was compiled with no `enforce` option at all. */
  readonly predatesEnforce?: boolean
}

interface Note {
  readonly options: CompileOptions
  readonly rootOptions: CompileOptions
  readonly plan: QueryPlan
}

type Modifiers = readonly OperationNode[] | undefined

const NO_PLAN: QueryPlan = {}
const NOTE = Symbol.for('kysely-sequelize-bridge.note')

/** Compiles to nothing. It is an empty operator, which plugins pass on without copying it. */
export function noteNode(note: object): OperationNode {
  return { kind: 'OperatorNode', operator: '', [NOTE]: note } as OperationNode
}

export function noteOf<Own = Note>(node: OperationNode | undefined): Partial<Own> | undefined {
  return (node as { [NOTE]?: Own } | undefined)?.[NOTE]
}

/** Puts options in a query's end modifiers, so that they still hold when it is nested in another. */
export function withCompileOptions<T extends OperationNode>(node: T, options: CompileOptions): T {
  if (!QueryNode.is(node)) return node
  const { endModifiers = [] } = node as { endModifiers?: Modifiers }
  const note = noteNode({ options })
  const modifier =
    node.kind === 'SelectQueryNode'
      ? ({ kind: 'SelectModifierNode', rawModifier: note } as OperationNode)
      : note
  return withModifiers(node, [...endModifiers, modifier])
}

/** The reverse of {@link withCompileOptions}: a query as it was written, and its options if any. */
export function takeCompileOptions<T extends OperationNode>(node: T): [T, CompileOptions?] {
  let options: CompileOptions | undefined
  const kept = (node as { endModifiers?: Modifiers }).endModifiers?.filter((modifier) => {
    const own = noteOf((modifier as SelectModifierNode).rawModifier ?? modifier)?.options
    if (own) options = options ? extended(options, own) : own
    return !own
  })
  return kept ? [withModifiers(node, kept.length > 0 ? kept : undefined), options] : [node]
}

function withModifiers<T extends OperationNode>(node: T, endModifiers: Modifiers): T {
  return Object.assign(extended(node), { endModifiers })
}

/** Options for a whole statement, raw SQL included. Those that the node has already win. */
export function withRootOptions<T extends OperationNode>(node: T, options: CompileOptions): T {
  const note = noteOf(node)
  const rootOptions = note?.rootOptions ? extended(options, note.rootOptions) : options
  return withNote(node, { rootOptions })
}

export function withPlan<T extends OperationNode>(node: T, plan: QueryPlan): T {
  return withNote(node, { plan })
}

function withNote<T extends OperationNode>(node: T, added: Partial<Note>): T {
  const copy: T & { [NOTE]?: Partial<Note> } = extended(node)
  copy[NOTE] = extended(noteOf(node) ?? {}, added)
  return copy
}

export function planOf({ query }: CompiledQuery): QueryPlan {
  return noteOf(query)?.plan ?? NO_PLAN
}
