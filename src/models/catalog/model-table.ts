import { engineOf } from '../../engines/index.js'
import {
  metadataOf,
  storedName,
  tableNameOf,
  type AnyModel,
  type TableName,
} from '../../sequelize/models.js'
import { sharedByCopies } from '../../util/copies.js'
import { Attribute } from './attribute.js'

/** A model as a table: what its metadata said when last read. */
export class ModelTable {
  readonly model: AnyModel
  readonly name: TableName
  /** The name under which the ORM's finders select it. */
  readonly finderAlias: string
  readonly stored: readonly Attribute[]
  /** One attribute for each column. It differs from `stored` where two share a column. */
  readonly columns: readonly Attribute[]
  readonly createdAt: Attribute | undefined
  readonly updatedAt: Attribute | undefined
  readonly deletedAt: Attribute | undefined

  readonly #source: object
  readonly #byName: ReadonlyMap<string, Attribute>
  readonly #byColumn: ReadonlyMap<string, Attribute>
  readonly #sharers = new Map<string, Attribute[]>()

  constructor(model: AnyModel) {
    const sequelize = model.sequelize!
    const { tableAttributes, _timestampAttributes: timestamps } = metadataOf(model)
    const { grammar } = engineOf(sequelize)
    this.model = model
    this.name = tableNameOf(model)
    this.finderAlias = storedName(sequelize, model.name)
    this.stored = Object.values(tableAttributes).map(
      (one) => new Attribute(sequelize, grammar, one),
    )
    this.#source = tableAttributes
    this.#byName = new Map(this.stored.map((attribute) => [attribute.name, attribute]))
    this.#byColumn = new Map(
      this.stored.map((attribute) => [attribute.definition.field, attribute]),
    )
    this.createdAt = this.attribute(timestamps.createdAt ?? '')
    this.updatedAt = this.attribute(timestamps.updatedAt ?? '')
    this.deletedAt = this.attribute(timestamps.deletedAt ?? '')
    for (const attribute of this.stored.toSorted((a, b) => this.#rank(b) - this.#rank(a))) {
      this.#sharers.set(attribute.column, [
        ...(this.#sharers.get(attribute.column) ?? []),
        attribute,
      ])
    }
    this.columns = this.stored.filter((attribute) => this.mainOf(attribute) === attribute)
  }

  get isCurrent(): boolean {
    return this.#source === metadataOf(this.model).tableAttributes
  }

  attribute(name: string): Attribute | undefined {
    return this.#byName.get(name)
  }

  attributeOfField(field: string): Attribute | undefined {
    return this.#byColumn.get(field)
  }

  /** Every attribute of this one's column, such as `shopId` and `shop_id`, with the main one first. */
  sharersOf({ column }: Attribute): readonly Attribute[] {
    return this.#sharers.get(column)!
  }

  /** The attribute that stands for a column in writes: the one that has a rule or a default. */
  mainOf(attribute: Attribute): Attribute {
    return this.sharersOf(attribute)[0]!
  }

  /** For a column that is written to: a field's name must not get past defaults and encoding. */
  writtenAttribute(name: string): Attribute | undefined {
    const attribute = this.attribute(name)
    if (!attribute) this.refuseVirtual(name)
    return attribute ?? this.attributeOfField(name)
  }

  refuseVirtual(name: string): void {
    if (!Object.hasOwn(metadataOf(this.model).rawAttributes!, name) || this.attribute(name)) return
    throw new Error(
      `${this.model.name}.${name} is a VIRTUAL attribute, which has no column. ` +
        'Select the attributes that it is made from, and use hydrate() for its getter.',
    )
  }

  #rank(attribute: Attribute): number {
    const { primaryKey, defaultValue } = attribute.definition
    if ([this.createdAt, this.updatedAt, this.deletedAt].includes(attribute)) return 3
    return primaryKey ? 2 : Number(defaultValue !== undefined)
  }
}

const tables = sharedByCopies('model tables', () => new WeakMap<AnyModel, ModelTable>())

/** Read anew whenever the model has changed, so that later associations count. */
export function tableOf(model: AnyModel): ModelTable {
  let table = tables.get(model)
  if (!table?.isCurrent) tables.set(model, (table = new ModelTable(model)))
  return table
}
