import type { EngineSchema } from '../engines/engine-schema.js'
import { engineSchemaOf } from '../engines/schemas.js'
import { integerBytes, type SqlType } from '../engines/sql-types.js'
import type { Attribute } from '../models/index.js'
import { quoteAll } from '../util/objects.js'
import type { Problem } from './findings.js'
import { scalarOf } from './tables.js'

/** Their values are all plain strings, so one can stand for another while the values fit. */
const TEXTUAL = /^(text|enum|set|uuid|address|search)$/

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

  const isFlag = attribute.typeKey === 'BOOLEAN' && /^(boolean|integer|bits)$/.test(found.family)
  const isSameShape = (declared.family === 'array') === (real.family === 'array')
  if (isFlag && isSameShape) return undefined
  if (
    isSameShape &&
    own.family !== found.family &&
    TEXTUAL.test(own.family) &&
    TEXTUAL.test(found.family)
  ) {
    const message = `${both} Both are read as text, but one of them takes values that the other refuses.`
    return (
      compareLabels(own, found, engine) ?? { severity: 'warning', code: 'different_type', message }
    )
  }
  // On Postgres, a bigint comes back as a string.
  const isWidened =
    own.family === 'integer' &&
    found.family === 'integer' &&
    integerBytes(found) === 8 &&
    integerBytes(own) < 8 &&
    !engine.kindsOf(sequelize, found).includes('number')
  if (
    !isSameShape ||
    own.family !== found.family ||
    own.item?.family !== found.item?.family ||
    isWidened
  ) {
    const message = `${both} Reads would give values of another type, and writes could fail or be changed.`
    return { severity: 'error', code: 'different_type', message }
  }

  const [wanted, held] = [own, found].map((type) => capacityOf(type, engine))
  if (!wanted!.some((size, place) => size > held![place]!)) return compareLabels(own, found, engine)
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
