import type { QueryCompiler } from 'kysely'
import { quoteAll } from '../../util/objects.js'
import { seenThrough, type Column, type Relation, type Source } from '../values/relation.js'
import type { WriteContext } from '../write/write.js'

export interface Context extends Omit<WriteContext, 'modelAt'> {
  /** For the statements of includes. Making a compiler costs more than compiling one. */
  readonly compiler: QueryCompiler
}

export interface Binding {
  readonly source: Source
  readonly column: Column
  readonly sqlName: string
}

/** What names mean at one level of a query. A name that is not found here is looked for in the parent. */
export class QueryLevel {
  readonly context: Context
  readonly parent: QueryLevel | undefined
  readonly sources: Source[] = []
  /** The CTEs declared here. One that comes later in the `with` is listed, but has no relation yet. */
  ctes: Map<string, Relation | undefined> | undefined
  /** The select's own output, in the clauses that can refer to it. */
  output: Relation | undefined
  /** Set for raw SQL with a `from` of its own. A subquery in that SQL does not see this level. */
  isRaw = false
  /** Set when it holds some of its parent's tables, to be tried first for a name without a table. */
  narrowsParent = false
  /** Whether columns are written without their table, even if the query gave one. */
  isBare = false
  /** What the SQL calls the outer row of `related()`, which no table in its select may hide. */
  outerRow: string | undefined

  constructor(context: Context, parent?: QueryLevel) {
    this.context = context
    this.parent = parent
  }

  child(sources: readonly Source[] = []): QueryLevel {
    const level = new QueryLevel(this.context, this)
    level.sources.push(...sources)
    return level
  }

  get sourceCount(): number {
    return this.sources.length + (this.parent?.sourceCount ?? 0)
  }

  sqlNameFor(name: string): string {
    return this.parent?.outerRow?.toLowerCase() === name.toLowerCase() ? `${name}_related` : name
  }

  cte(name: string): Relation | undefined {
    return this.ctes?.get(name) ?? this.parent?.cte(name)
  }

  declaresCte(name: string): boolean {
    return Boolean(this.ctes?.has(name) || this.parent?.declaresCte(name))
  }

  source(name: string): Source | undefined {
    return this.sources.find((source) => source.name === name) ?? this.parent?.source(name)
  }

  /** The nearest source that the SQL calls by this name. Some engines ignore its case. */
  sourceWritten(name: string): Source | undefined {
    const lower = name.toLowerCase()
    const isSame = ({ qualifier }: Source): boolean =>
      qualifier?.table.identifier.name.toLowerCase() === lower
    return this.sources.find(isSame) ?? this.parent?.sourceWritten(name)
  }

  /** Finds a name without a table. Undefined if no model is known to have it, so it stays as written. */
  bind(name: string): Binding | undefined {
    const binding = this.#bind(name, bindAttribute) ?? this.#bind(name, bindIn)
    if (!binding && !this.output && !this.hasOpenSource)
      for (const source of this.sources) this.refuseSkippedGetter(source, name)
    return binding
  }

  /** For a name that is not bound. */
  refuseSkippedGetter({ table }: Source, name: string): void {
    if (this.context.options.accessors && table?.hasGetters) table.refuseOtherCase(name)
  }

  #bind(name: string, find: typeof bindIn): Binding | undefined {
    let found: Binding | undefined
    let inJunction: Binding | undefined
    for (const source of this.sources) {
      const binding = source.isHidden ? undefined : find(source, name)
      if (!binding) continue
      if (source.isJunction) {
        inJunction ??= binding
        continue
      }
      // Raw SQL may read two such tables in separate selects, where the name is not ambiguous.
      if (found && !(this.isRaw && binding.sqlName === found.sqlName)) {
        const first = this.sources.find(
          (one) => !one.isHidden && !one.isJunction && find(one, name),
        )!
        const names = [first, source].map((one) => `${one.name}.${name}`)
        throw new Error(`The column "${name}" is ambiguous. Write one of ${quoteAll(names)}.`)
      }
      found = found ? { ...found, source: this.sources.at(-1)! } : binding
    }
    if (found ?? inJunction) return found ?? inJunction
    if (this.narrowsParent) return this.parent!.#bind(name, find)
    if (this.hasOpenSource || this.output?.columns.some((column) => column.name === name)) {
      return undefined
    }
    for (const source of this.sources) source.table?.refuseVirtual(name)
    return this.parent && this.parent.#bind(name, find)
  }

  get hasOpenSource(): boolean {
    return this.sources.some(
      ({ table, relation, isHidden }) => !table && !isHidden && relation.isOpen,
    )
  }
}

/** A field's own name means its attribute too, so that its values are still encoded and decoded. */
export function bindIn(source: Source, name: string): Binding | undefined {
  const attribute = source.table?.attribute(name) ? undefined : source.table?.attributeOfField(name)
  return attribute
    ? { source, column: seenThrough(source, { name, attribute }), sqlName: attribute.column }
    : bindAttribute(source, name)
}

function bindAttribute(source: Source, name: string): Binding | undefined {
  if (source.table) {
    const attribute = source.table.attribute(name)
    return (
      attribute && {
        source,
        column: seenThrough(source, { name, attribute }),
        sqlName: attribute.column,
      }
    )
  }
  const column = source.relation.columns.find((one) => one.name === name)
  return column && { source, column: seenThrough(source, column), sqlName: name }
}
