import type { OperationNode, TableNode } from 'kysely'
import { engineOf } from '../../engines/index.js'
import { settersOf, virtualsOf } from '../../sequelize/model-rules.js'
import {
  makeDefault,
  metadataOf,
  storedDefinitions,
  storedName,
  tableNameOf,
  type AnyModel,
  type TableName,
} from '../../sequelize/models.js'
import { sharedByCopies } from '../../util/copies.js'
import { binary, reference, valueNode } from '../../util/nodes.js'
import { linkOf, type Link } from './associations.js'
import { Attribute } from './attribute.js'

/** All that this package knows about one model. {@link tableOf} gives the current one. */
export class ModelTable {
  readonly model: AnyModel
  /** The name under which Sequelize's finders select it. */
  readonly finderAlias: string
  readonly stored: readonly Attribute[]
  /** One attribute for each column. It differs from `stored` where two share a column. */
  readonly columns: readonly Attribute[]
  readonly primaryKey: readonly Attribute[]
  readonly createdAt: Attribute | undefined
  readonly updatedAt: Attribute | undefined
  readonly deletedAt: Attribute | undefined
  /** The counter of optimistic locking. */
  readonly version: Attribute | undefined
  readonly hasGetters: boolean
  /** The names that a row can have only where setters run: virtual attributes and `setterMethods`. */
  readonly unstored: ReadonlySet<string>

  readonly #source: object
  readonly #attributeCount: number
  readonly #byName: ReadonlyMap<string, Attribute>
  readonly #byColumn: ReadonlyMap<string, Attribute>
  readonly #cache = new Map<unknown, unknown>()
  readonly #sharers = new Map<string, Attribute[]>()

  constructor(model: AnyModel) {
    const sequelize = model.sequelize!
    const { tableAttributes, _timestampAttributes: timestamps } = metadataOf(model)
    const { grammar } = engineOf(sequelize)
    this.model = model
    this.finderAlias = storedName(sequelize, model.name)
    this.stored = storedDefinitions(model).map((one) => new Attribute(sequelize, grammar, one))
    this.#source = tableAttributes
    this.#attributeCount = countAttributes(model)
    this.#byName = new Map(this.stored.map((attribute) => [attribute.name, attribute]))
    this.#byColumn = new Map(
      this.stored.map((attribute) => [attribute.definition.field, attribute]),
    )
    this.createdAt = this.attribute(timestamps.createdAt ?? '')
    this.updatedAt = this.attribute(timestamps.updatedAt ?? '')
    this.deletedAt = this.attribute(timestamps.deletedAt ?? '')
    this.version = this.attribute(metadataOf(model)._versionAttribute ?? '')
    for (const attribute of this.stored.toSorted((a, b) => this.#rank(b) - this.#rank(a))) {
      const { column } = attribute
      this.#sharers.set(column, [...(this.#sharers.get(column) ?? []), attribute])
    }
    this.columns = this.stored.filter((attribute) => this.mainOf(attribute) === attribute)
    this.hasGetters = this.stored.some((attribute) => attribute.hasGetter)
    const setters = Object.keys(settersOf(model)).filter((name) => !this.attribute(name))
    this.unstored = new Set([...virtualsOf(model), ...setters])
    this.primaryKey = this.columns.filter(({ definition }) => definition.primaryKey)
  }

  get isCurrent(): boolean {
    const { model } = this
    return (
      this.#source === metadataOf(model).tableAttributes &&
      this.#attributeCount === countAttributes(model)
    )
  }

  get name(): TableName {
    return tableNameOf(this.model)
  }

  attribute(name: string): Attribute | undefined {
    return this.#byName.get(name)
  }

  attributeOfField(field: string): Attribute | undefined {
    return this.#byColumn.get(field)
  }

  hasSetter(name: string): boolean {
    return Object.hasOwn(settersOf(this.model), name)
  }

  /** Every attribute of this one's column, such as `shopId` and `shop_id`, with the main one first. */
  sharersOf({ column }: Attribute): readonly Attribute[] {
    return this.#sharers.get(column)!
  }

  /** The attribute that stands for a column in writes: the one that has a rule or a default. */
  mainOf(attribute: Attribute): Attribute {
    return this.sharersOf(attribute)[0]!
  }

  /** Also takes a column's real name, so that a write under it still gets defaults and encoding. */
  writtenAttribute(name: string): Attribute | undefined {
    const attribute = this.attribute(name)
    if (!attribute) this.refuseVirtual(name)
    return attribute ?? this.attributeOfField(name)
  }

  refuseVirtual(name: string): void {
    if (!Object.hasOwn(metadataOf(this.model).rawAttributes!, name) || this.attribute(name)) return
    throw new Error(
      `${this.model.name}.${name} is a VIRTUAL attribute, which has no column. ` +
        'Select the attributes that it is made from, and use hydrate() for its getter. To write ' +
        'it through its setter, use the "enforce" option.',
    )
  }

  /** MySQL, SQLite and SQL Server would take it for that column, past the attribute's rules. */
  refuseOtherCase(name: string): void {
    const meant = this.stored.find(({ column }) => column.toLowerCase() === name.toLowerCase())
    if (meant)
      throw new Error(`${this.model.name} has no attribute "${name}". Write "${meant.name}".`)
  }

  /** The attributes that get a value when an inserted row leaves them out. */
  get defaulted(): Attribute[] {
    return this.columns.filter(
      (one) => one.definition.defaultValue !== undefined || this.isTimestamp(one.name),
    )
  }

  /** What `bulkCreate` gives an attribute that a row leaves out. */
  defaultOf(attribute: Attribute, now: Date): unknown {
    const { definition } = attribute
    const value = definition.defaultValue === undefined ? undefined : makeDefault(definition)
    return this.isTimestamp(attribute.name) ? value || now : value
  }

  /** The condition for a row that is not soft-deleted: `deletedAt` has its default, usually null. */
  isAlive(qualifier: TableNode): OperationNode {
    const { name, definition } = this.deletedAt!
    const alive = definition.defaultValue ?? null
    return binary(
      reference(qualifier, name),
      alive === null ? 'is' : '=',
      valueNode(alive, alive === null),
    )
  }

  /** An association of the model, as the joins that reach its target. */
  link(name: string): Link | undefined {
    const { associations } = this.model
    return Object.hasOwn(associations, name) ? linkOf(associations[name]!) : undefined
  }

  /** Keeps what `create` makes, one for each such function, until the model changes. */
  cached<T>(create: (table: ModelTable) => T): T {
    if (!this.#cache.has(create)) this.#cache.set(create, create(this))
    return this.#cache.get(create) as T
  }

  isTimestamp(name: string): boolean {
    return name === this.createdAt?.name || name === this.updatedAt?.name
  }

  #rank(attribute: Attribute): number {
    const { primaryKey, defaultValue } = attribute.definition
    if (this.isTimestamp(attribute.name) || attribute === this.deletedAt) return 3
    return primaryKey ? 2 : Number(defaultValue !== undefined)
  }
}

function countAttributes(model: AnyModel): number {
  return Object.keys(metadataOf(model).rawAttributes!).length
}

// Raise the number when ModelTable changes shape, since a copy of another release may be loaded too.
const tables = sharedByCopies('model tables 2', () => new WeakMap<AnyModel, ModelTable>())

/** Read anew whenever the model has changed, so that later associations count. */
export function tableOf(model: AnyModel): ModelTable {
  let table = tables.get(model)
  if (!table?.isCurrent) tables.set(model, (table = new ModelTable(model)))
  return table
}
