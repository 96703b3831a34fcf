import type { TableNode } from 'kysely'
import type { CompileOptions } from '../../dialect/index.js'
import type { Grammar } from '../../engines/engine.js'
import { quoteAll } from '../../util/objects.js'
import type { Catalog } from '../catalog/catalog.js'
import type { ModelTable } from '../catalog/model-table.js'
import type { Column, Relation } from './relation.js'

export interface Context {
  readonly catalog: Catalog
  readonly grammar: Grammar
  readonly options: CompileOptions
  /** One moment for every timestamp in a statement. */
  readonly now: Date
}

/** Something that a column can be taken from. */
export interface Source {
  /** What the query calls it. */
  readonly name: string | undefined
  /** What the SQL calls it. */
  readonly qualifier: TableNode | undefined
  readonly table?: ModelTable | undefined
  readonly schema?: string | undefined
  /** The columns, when it is not a model. */
  readonly relation: Relation
  /** `excluded`, `inserted` and the like, which no bare name refers to. */
  readonly isHidden?: boolean
  /** MySQL's spelling of `excluded.column`. */
  readonly isValuesFunction?: boolean
}

export interface Binding {
  readonly source: Source
  readonly column: Column
  readonly sqlName: string
}

/** What names mean at one level of a query. */
export class Scope {
  readonly context: Context
  readonly parent: Scope | undefined
  readonly sources: Source[] = []
  /** The CTEs declared here. One that is not yet visible has no relation. */
  ctes: Map<string, Relation | undefined> | undefined
  /** The select's own output, in the clauses that can refer to it. */
  output: Relation | undefined
  /** Made for raw SQL that has a `from` of its own. Subqueries in it look past it. */
  isRaw = false
  /** Has those of its parent's tables that a bare name is looked for in first. */
  narrowsParent = false
  /** Whether columns are written without their table, even if the query gave one. */
  isBare = false

  constructor(context: Context, parent?: Scope) {
    this.context = context
    this.parent = parent
  }

  child(sources: readonly Source[] = []): Scope {
    const scope = new Scope(this.context, this)
    scope.sources.push(...sources)
    return scope
  }

  get sourceCount(): number {
    return this.sources.length + (this.parent?.sourceCount ?? 0)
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

  /** Finds a bare name. Undefined leaves it to the database: it is not known to be a model's. */
  bind(name: string): Binding | undefined {
    return this.#bind(name, bindAttribute) ?? this.#bind(name, bindIn)
  }

  #bind(name: string, find: typeof bindIn): Binding | undefined {
    let found: Binding | undefined
    for (const source of this.sources) {
      const binding = source.isHidden ? undefined : find(source, name)
      if (!binding) continue
      // Raw text may read its tables one at a time, and there the column's name is enough.
      if (found && !(this.isRaw && binding.sqlName === found.sqlName)) {
        const first = this.sources.find((one) => !one.isHidden && find(one, name))!
        const names = [first, source].map((one) => `${one.name}.${name}`)
        throw new Error(`The column "${name}" is ambiguous. Write one of ${quoteAll(names)}.`)
      }
      found = found ? { ...found, source: this.sources.at(-1)! } : binding
    }
    if (found) return found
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
    ? { source, column: { name, attribute }, sqlName: attribute.column }
    : bindAttribute(source, name)
}

function bindAttribute(source: Source, name: string): Binding | undefined {
  if (source.table) {
    const attribute = source.table.attribute(name)
    return attribute && { source, column: { name, attribute }, sqlName: attribute.column }
  }
  const column = source.relation.columns.find((one) => one.name === name)
  return column && { source, column, sqlName: name }
}
