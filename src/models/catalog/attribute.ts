import type { Sequelize } from 'sequelize'
import type { Grammar } from '../../engines/engine.js'
import { hasGetter } from '../../sequelize/model-rules.js'
import { storedName, type AttributeDefinition } from '../../sequelize/models.js'
import { isStock } from '../../sequelize/stock-functions.js'
import { declaredParser, sqliteParser } from '../../sequelize/type-parsers.js'
import { isSameDate, parseTimestamp } from '../../util/timestamps.js'
import { AttributeType } from './attribute-type.js'
import { createEncoder, type Encoder } from './encoder.js'

export type Converter = (value: unknown) => unknown

const RAW = Object.freeze({ raw: true })
const SAMPLE = '2021-01-31 23:58:59.087 +00:00'
const SAMPLE_DATE = parseTimestamp(SAMPLE)!

/** A stored attribute of a model: its column, and how its values are encoded and decoded. */
export class Attribute {
  readonly name: string
  readonly column: string
  readonly definition: AttributeDefinition
  readonly type: AttributeType
  readonly encode: Encoder
  readonly hasGetter: boolean
  /** The type by which Sequelize parses the column, on SQLite. */
  readonly declaredType: string | undefined

  readonly #sequelize: Sequelize
  #parse: Converter | undefined
  #sanitizing: { readonly own?: unknown; readonly convert?: Converter | undefined } = {}

  constructor(sequelize: Sequelize, grammar: Grammar, definition: AttributeDefinition) {
    this.name = definition.fieldName
    this.column = storedName(sequelize, definition.field)
    this.definition = definition
    this.type = new AttributeType(definition.type)
    this.encode = createEncoder(sequelize, definition, this.type, grammar)
    this.hasGetter = hasGetter(definition)
    this.#sequelize = sequelize
    this.declaredType = grammar.parsesByDeclaredType
      ? String(definition.type)
          .toUpperCase()
          .replace(/\(.*|UNSIGNED|ZEROFILL/g, '')
          .trim()
      : undefined
  }

  /** Whether an array or object is one value of this type, and not a list of them. */
  get isContainer(): boolean {
    return this.type.is('json', 'array', 'range', 'hstore')
  }

  get enumValues(): readonly string[] {
    return this.definition.values ?? this.definition.type.values ?? this.type.column.labels ?? []
  }

  /** What Sequelize's query does to a driver's value, where the driver has not done it already. */
  parser(): Converter | undefined {
    // Finding a parser is slow. One that was found is kept: it looks the current one up for each value.
    const parse = (this.#parse ??= this.declaredType
      ? sqliteParser(this.#sequelize, this.declaredType)
      : undefined)
    if (!parse) return undefined
    if (this.declaredType !== 'DATETIME' || !readsDatesAsUsual(parse)) return parse
    // Sequelize's parser treats a text without a plus sign as having no offset.
    return (value) =>
      (typeof value === 'string' && value.endsWith(' +00:00') && parseTimestamp(value)) ||
      parse(value)
  }

  /** From the driver's value to the one in `dataValues`. Undefined when they are the same. */
  decoder(): Converter | undefined {
    const parse = this.parser()
    const sanitize = this.#sanitizer()
    return parse && sanitize ? (value) => sanitize(parse(value)) : (parse ?? sanitize)
  }

  /** Made anew only if the app has replaced the type's own, since every select asks for it. */
  #sanitizer(): Converter | undefined {
    const { type, Model: model } = this.definition
    const own = type._sanitize
    if (own === this.#sanitizing.own) return this.#sanitizing.convert
    // Sequelize's own DATE sanitizers leave a value from the database as it is, so they are skipped.
    const isIdle = isStock(own, 'DATE sanitizer') || isStock(own, 'postgres DATE sanitizer')
    const convert: Converter | undefined =
      own && !isIdle ? (value) => own.call(model.prototype, value, RAW) : undefined
    this.#sanitizing = { own, convert }
    return convert
  }

  decodesLike(other: Attribute): boolean {
    const sanitizers = this.definition.type._sanitize === other.definition.type._sanitize
    const [own, others] = [this, other].map((one) => one.parserKind)
    return sanitizers && own === others
  }

  /** Equal for attributes that SQLite's parsers read alike. */
  get parserKind(): string | undefined {
    // These count as no parser: DATE's gives the text back, and the floats' reads only NaN and Infinity.
    const isIdle = /^(FLOAT|REAL|DOUBLE|DATE$)/.test(this.declaredType ?? '') || !this.parser()
    return isIdle ? undefined : this.declaredType?.replace(/^JSONB$/, 'JSON')
  }
}

/** An app may replace the stock parser, or file a type of its own under `DATETIME`. */
function readsDatesAsUsual(parse: Converter): boolean {
  return (
    isStock(declaredParser('sqlite', 'DATE'), 'sqlite DATETIME') &&
    isSameDate(parse(SAMPLE), SAMPLE_DATE)
  )
}
