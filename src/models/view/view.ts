import { isDeepStrictEqual } from 'node:util'
import type { OperationNode } from 'kysely'
import type { CompileOptions } from '../../dialect/index.js'
import type { Grammar } from '../../engines/engine.js'
import type { AnyModel, TableName } from '../../sequelize/models.js'
import { hasScope, isScoped, scopeOf, type Scope } from '../../sequelize/scopes.js'
import { tableNode } from '../../util/nodes.js'
import { isPlainObject } from '../../util/objects.js'
import { includesOf, type Link } from '../catalog/associations.js'
import type { Attribute } from '../catalog/attribute.js'
import type { Catalog } from '../catalog/catalog.js'
import { tableOf, type ModelTable } from '../catalog/model-table.js'
import { shownBy } from './attributes.js'
import { mayNameParent } from './conditions.js'
import { paranoidFor } from './paranoid.js'
import { writeScopeNodes } from './scope-nodes.js'
import type { NamedRow } from './scope-sql.js'

export interface ViewContext {
  readonly catalog: Catalog
  readonly grammar: Grammar
  readonly options: CompileOptions
  /** The models' scopes as they were first read for this query. */
  readonly scopes: Map<AnyModel, Scope>
}

/**
 * What a statement does with the rows. A delete leaves soft-deleted rows to the soft delete, and a
 * conflict reaches them too, since they still hold their keys.
 */
export type Reach = 'read' | 'update' | 'delete' | 'conflict'

interface Traits {
  /** The real table, in the schema that the query goes to. */
  readonly name: TableName
  /** The models whose scopes limit the rows. */
  readonly limitedBy: readonly AnyModel[]
  /** The models whose scopes limit the attributes. */
  readonly narrowedBy: readonly AnyModel[]
  /** Sequelize's name for the association through which the model is reached. */
  readonly reachedAs?: string
  /** The association that leads to it, with the way to write a column of the row that it starts from. */
  readonly from?: { readonly link: Link; readonly parent: NamedRow<OperationNode> } | undefined
  /** Set where its select has no other table, so that a scope's own SQL cannot mean another's column. */
  readonly isAlone?: boolean
  /** Set for the statements of a write that has been planned already, and so gets no rule again. */
  readonly isPlanned?: boolean
  /** Set where its rows are read to be written, for an engine that locks them by a hint on the table. */
  readonly isLocked?: boolean
}

const SUBQUERY_LIMITS = {
  read: undefined,
  update: 'copied',
  delete: 'copied',
  conflict: 'uncorrelated',
} as const

/** What one query may see of a model. Every way to a model's rows asks here. */
export class ModelView {
  readonly table: ModelTable
  readonly context: ViewContext
  readonly traits: Traits

  constructor(table: ModelTable, context: ViewContext, traits: Partial<Traits> = {}) {
    const held = context.options.scopes ? [table.model] : []
    this.table = table
    this.context = context
    this.traits = Object.assign(
      { name: traits.name ?? table.name, limitedBy: held, narrowedBy: held },
      traits,
    )
  }

  get name(): TableName {
    return this.traits.name
  }

  /** What `selectAll()` gives. It is `table.stored` itself if no scope has `attributes`. */
  get attributes(): readonly Attribute[] {
    return this.#scopesOf(this.traits.narrowedBy).reduce((attributes, [model, scope]) => {
      const shown = scope.attributes && shownBy(model, scope)
      return shown ? attributes.filter(({ name }) => shown.has(name)) : attributes
    }, this.table.stored)
  }

  /** Whether a scope may hide rows or attributes. */
  get isScoped(): boolean {
    return this.#scopesOf(this.traits.narrowedBy).some(
      ([, scope]) => scope.where ?? scope.include ?? scope.attributes,
    )
  }

  get hidesDeleted(): boolean {
    const { limitedBy, isPlanned } = this.traits
    if (!this.table.deletedAt || isPlanned) return false
    const scopes = this.#scopesOf(limitedBy)
    const isShownByScopes =
      scopes.length > 0 && scopes.every(([, { paranoid }]) => paranoid === false)
    return paranoidFor(this.table, this.context) ?? !isShownByScopes
  }

  /** What a row has to meet, where the query calls the table `alias`. */
  conditions(alias: string, reach: Reach): OperationNode[] {
    const conditions = this.scopeConditions(alias, reach)
    const hidesDeleted = (reach === 'read' || reach === 'update') && this.hidesDeleted
    return hidesDeleted ? [this.table.isAlive(tableNode(alias)), ...conditions] : conditions
  }

  /** The same, without the condition for soft-deleted rows. */
  scopeConditions(alias: string, reach: Reach): OperationNode[] {
    const { limitedBy, reachedAs, name, isAlone, from } = this.traits
    const limit = this.context.grammar.readsTargetByCopy ? SUBQUERY_LIMITS[reach] : undefined
    return this.#scopesOf(limitedBy).flatMap(([model, scope]) => {
      // The scope of a key in `models` holds in every query, so there too its name means its own row.
      const isKeysOwn =
        model === this.table.model && model.name === from?.link.association.source.name
      const seesParent = from && !isKeysOwn && mayNameParent(from.link, model)
      const parent = seesParent
        ? ([from.link.association.source.name, from.parent] as const)
        : undefined
      return writeScopeNodes({ model, alias, reachedAs, realName: name.name }, scope, {
        limit,
        isAlone,
        parent,
      })
    })
  }

  /** This table in the statements of a write that has been planned, to which no rule applies again. */
  get planned(): ModelView {
    return this.with({ isPlanned: true, limitedBy: [] })
  }

  with(traits: Partial<Traits>): ModelView {
    return new ModelView(this.table, this.context, { ...this.traits, ...traits })
  }

  /** This view with the scope of a variant of its model too, whether or not scopes are enforced. */
  alsoUnder(model: AnyModel): ModelView {
    const adding = (models: readonly AnyModel[]): AnyModel[] => [...new Set([...models, model])]
    return this.with({
      limitedBy: adding(this.traits.limitedBy),
      narrowedBy: adding(this.traits.narrowedBy),
    })
  }

  /** This view as the table of an association, which names `model` and is called `reachedAs`. */
  reachedAs(reachedAs: string, model: AnyModel): ModelView {
    if (!isScoped(model)) return this.with({ reachedAs })
    // As in Sequelize, `hasMany(Pet.scope('dogs'))` replaces the default scope's rows. A scope that
    // the app has chosen in `models` holds, and hidden attributes stay hidden.
    const limitedBy = this.traits.limitedBy.filter(isScoped)
    return this.with({ reachedAs, limitedBy }).alsoUnder(model)
  }

  /** Whether another variant of the model may hide a row or an attribute that this view shows. */
  showsMoreThan(other: AnyModel): boolean {
    const narrower = new ModelView(tableOf(other), this.context)
    const shown = narrower.attributes.map(({ name }) => name)
    const own = this.#scopesOf(this.traits.limitedBy).flatMap(demandsOf)
    const isMet = (demand: unknown): boolean => own.some((one) => isDeepStrictEqual(one, demand))
    return (
      !this.attributes.every(({ name }) => shown.includes(name)) ||
      !this.#scopesOf(narrower.traits.limitedBy).flatMap(demandsOf).every(isMet)
    )
  }

  #scopesOf(models: readonly AnyModel[]): (readonly [AnyModel, Scope])[] {
    const { scopes } = this.context
    return models.filter(hasScope).map((model) => {
      if (!scopes.has(model)) scopes.set(model, scopeOf(model))
      return [model, scopes.get(model)!]
    })
  }
}

/** The separate things that a scope asks of a row. */
function demandsOf([model, scope]: readonly [AnyModel, Scope]): unknown[] {
  const { where = {} } = scope
  const required = includesOf(model, scope).filter(({ isRequired }) => isRequired)
  return [
    ...(isPlainObject(where)
      ? Reflect.ownKeys(where).map((key): unknown => [key, Reflect.get(where, key)])
      : [where]),
    ...required.map(({ written }) => written),
  ]
}
