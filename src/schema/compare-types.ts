import type { EngineSchema } from '../engines/engine-schema.js'
import { syntaxOf } from '../engines/filter-syntax.js'
import { engineSchemaOf } from '../engines/schemas.js'
import { integerBytes, type SqlType } from '../engines/sql-types.js'
import type { Attribute } from '../models/index.js'
import { quoteAll } from '../util/objects.js'
import type { Problem } from './findings.js'
import { scalarOf } from './tables.js'
import { valueTypesOf } from './value-types.js'

/** Their values are all plain strings, so one can stand for another while the values fit. */
const TEXTUAL = /^(text|enum|set|uuid|address|search)$/
const UUID_LENGTH = 36

/** How a column's real type falls short of the one that its attribute would get from `sync()`. */
export function compareTypes(
  attribute: Attribute,
  declared: SqlType,
  real: SqlType,
): Problem | undefined {
  const sequelize = attribute.definition.Model.sequelize!
  const engine = engineSchemaOf(sequelize)
  const [own, found] = [scalarOf(declared), scalarOf(real)]
  if (!own.family || !found.family) return undefined
  const both = `is ${declared.text} in the model, but ${real.text} in the database.`

  const isSameShape = (declared.family === 'array') === (real.family === 'array')
  // Only Postgres has a real boolean, and there no number takes its values.
  const isFlag = attribute.type.is('boolean') && own.text !== 'boolean'
  if (isSameShape && isFlag && /^(boolean|integer|bits)$/.test(found.family)) return undefined

  const isSameFamily =
    isSameShape && own.family === found.family && own.item?.family === found.item?.family
  const isTextual = isSameShape && TEXTUAL.test(own.family) && TEXTUAL.test(found.family)
  // On Postgres, a bigint comes back as a string.
  const isWidened =
    found.family === 'integer' &&
    integerBytes(own) < 8 &&
    integerBytes(found) === 8 &&
    !engine.kindsOf(sequelize, found).includes('number')
  if ((!isSameFamily && !isTextual) || isWidened) {
    const [wanted, given] = [declared, real].map((type) =>
      valueTypesOf(attribute, type).read.join(),
    )
    return engine.ignoresLengths && wanted === given
      ? {
          severity: 'warning',
          code: 'different_type',
          message: `${both} Kysely reads it rightly on SQLite, but Sequelize's finders or another database may not.`,
        }
      : {
          severity: 'error',
          code: 'different_type',
          message: `${both} Reads would give values of another type, and writes could fail or be changed.`,
        }
  }

  if (isShorter(found, own, attribute)) {
    return engine.ignoresLengths
      ? {
          severity: 'warning',
          code: 'shorter_length',
          message: `${both} SQLite stores longer values all the same, but another database would not.`,
        }
      : {
          severity: 'error',
          code: 'shorter_length',
          message: `${both} A value that the model allows could be refused, cut or rounded.`,
        }
  }
  const message = `${both} Both are read as text, but one of them takes values that the other refuses.`
  return (
    compareLabels(own, found, engine) ??
    (isSameFamily ? undefined : { severity: 'warning', code: 'different_type', message })
  )
}

function isShorter(
  found: SqlType,
  own: SqlType,
  { definition: { Model: model } }: Attribute,
): boolean {
  if (own.family === 'float') {
    const isSingle = ({ text }: SqlType): boolean => !!syntaxOf(model).singlePrecision?.test(text)
    return isSingle(found) && !isSingle(own) && !/^float\s*[4(]/.test(own.text)
  }
  const engine = engineSchemaOf(model.sequelize!)
  const held = capacityOf(found, engine)
  // An ENUM or a UUID in a text column needs room for its own values, and no more.
  const longest = own.labels
    ? Math.max(...own.labels.map((label) => [...label].length))
    : own.family === 'uuid' && UUID_LENGTH
  return (longest ? [longest] : capacityOf(own, engine)).some(
    (size, position) => size > held[position]!,
  )
}

/** Numbers that a column's type must reach, to hold every value of a model's type. */
function capacityOf(type: SqlType, engine: EngineSchema): readonly number[] {
  const { family, text, item } = type
  const sizes = type.sizes.length > 0 ? type.sizes : (engine.defaultSizes?.(type) ?? [])
  const [first = Infinity, second = 0] = sizes
  switch (family) {
    case 'text':
    case 'binary':
      // `sync()` leaves it to MySQL to pick a type for `text(1000)`.
      return /(text|blob)\(/.test(text) ? [] : [first]
    case 'integer':
      return engine.ignoresLengths
        ? []
        : [integerBytes(type) * 8 - (/unsigned|zerofill/.test(text) ? 0 : 1)]
    case 'decimal':
      return sizes.length === 0 ? [Infinity, Infinity] : [first - second, second]
    case 'timestamp':
      // A Date has milliseconds and no more.
      return engine.ignoresLengths || sizes.length === 0 ? [] : [Math.min(first, 3)]
    case 'time':
      return engine.ignoresLengths ? [] : sizes
    case 'range':
      return capacityOf(item!, engine)
    default:
      return []
  }
}

function compareLabels(
  own: SqlType,
  found: SqlType,
  { labelKey = String }: EngineSchema,
): Problem | undefined {
  if (!own.labels || !found.labels) return undefined
  const without = (labels: readonly string[], others: readonly string[]): string[] =>
    labels.filter((label) => !others.some((other) => labelKey(other) === labelKey(label)))
  const [lacking, extra] = [without(own.labels, found.labels), without(found.labels, own.labels)]
  const sentences = [
    lacking.length > 0 && `The database lacks ${quoteAll(lacking)}, so writing one would fail.`,
    extra.length > 0 &&
      `The model lacks ${quoteAll(extra)}, so a read could give a value that the app does not expect.`,
  ].filter(Boolean)
  if (sentences.length === 0) return undefined
  return {
    severity: 'error',
    code: 'different_enum',
    message: `has other enum values in the database. ${sentences.join(' ')}`,
  }
}
