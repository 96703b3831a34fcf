import { engineSchemaOf } from '../engines/schemas.js'
import { integerBytes, kindGivenBy, type SqlType, type ValueKind } from '../engines/sql-types.js'
import type { Attribute } from '../models/index.js'
import { isCustomType } from '../sequelize/data-types.js'
import { scalarOf } from './tables.js'
import { quote } from './typescript-text.js'

/** The TypeScript types of a column's values, each as the members of a union, without null. */
export interface ValueTypes {
  readonly read: readonly string[]
  readonly write: readonly string[]
}

/** Any value but null. Unlike `unknown`, it keeps a column required on insert. */
export const ANY_VALUE = ['string', 'number', 'boolean', 'object']

const SAMPLES: Readonly<Partial<Record<ValueKind, unknown>>> = {
  string: '2021-01-31 23:58:59.087 +00:00',
  number: 1,
  Buffer: Buffer.of(1),
}

/** What `createKysely` gives and takes for an attribute whose column has this type. */
export function valueTypesOf(attribute: Attribute, type: SqlType): ValueTypes {
  const { Model: model, type: ormType } = attribute.definition
  const sequelize = model.sequelize!
  if (isCustomType(sequelize, ormType))
    return { read: ['unknown'], write: [...ANY_VALUE, 'bigint'] }
  const isEncoded = typeof ormType !== 'string'
  const { kindsOf } = engineSchemaOf(sequelize)

  if (type.family === 'array') {
    const { family, labels, item } = scalarOf(type)
    const kinds = kindsOf(sequelize, { ...type, item: scalarOf(type) })
    if (kinds.includes('unknown')) return { read: ['unknown'], write: ['unknown[]'] }
    const items =
      family === 'range'
        ? valueTypesOf(attribute, { ...type, family, item })
        : plainTypes(scalarOf(type), labels?.map(quote) ?? kinds, isEncoded)
    return { read: nested(items.read, type), write: nested(items.write, type) }
  }
  if (type.family === 'range' && !kindsOf(sequelize, type).includes('unknown')) {
    const bound = plainTypes(type.item!, kindsOf(sequelize, type.item!), true)
    // Sequelize writes the bounds as JSON, which has no bigint.
    const given = bound.write.filter((member) => member !== 'bigint')
    const write = isEncoded ? `RangeInput<${given.join(' | ')}>` : 'string'
    return { read: [`Range<${bound.read.join(' | ')}>`], write: [write] }
  }
  const kinds = kindsOf(sequelize, type).map((kind) => decodedKind(attribute, kind))
  const isText = kinds.every((kind) => kind === 'string')
  return plainTypes(type, (isText && type.labels?.map(quote)) || kinds, isEncoded)
}

/** Sequelize makes a boolean of a number, and on SQLite a date or JSON of a text. */
function decodedKind(attribute: Attribute, kind: ValueKind): ValueKind {
  const decode = attribute.decoder()
  if (!decode || !(kind in SAMPLES)) return kind
  return /^JSONB?$/.test(attribute.declaredType ?? '')
    ? 'Json'
    : kindGivenBy(() => decode(SAMPLES[kind]))
}

/** A type that is given as SQL text has no encoder, so it takes only what the driver does. */
function plainTypes(type: SqlType, kinds: readonly string[], isEncoded: boolean): ValueTypes {
  if (kinds.includes('unknown')) return { read: ['unknown'], write: [...ANY_VALUE, 'bigint'] }
  const read = [...new Set(kinds)]
  const also = (...others: string[]): ValueTypes => ({
    read,
    write: [...new Set([...read, ...others])],
  })
  if (read[0] === 'Json')
    return { read, write: isEncoded ? ANY_VALUE : ['string', 'Record<string, unknown>'] }
  if (read[0] === 'boolean' || type.text.startsWith('bool')) return also('boolean')
  switch (type.family) {
    case 'integer':
      return integerBytes(type) === 8 ? also('string', 'number', 'bigint') : also('number')
    case 'decimal':
    case 'money':
      return also('string', 'number')
    case 'timestamp':
      return isEncoded ? also('Date', 'string', 'number') : also('Date', 'string')
    case 'date':
      return isEncoded ? also('string', 'Date') : also('string')
    case 'time':
      return { read, write: ['string'] }
    case 'binary':
      return isEncoded ? also('string') : also()
    case 'hstore':
    case 'geometry':
      return isEncoded ? also() : { read, write: ['string'] }
    default:
      return also()
  }
}

function nested(members: readonly string[], { family, item }: SqlType): readonly string[] {
  if (family !== 'array') return members
  const inner = nested(members, item!)
  return [inner.length === 1 ? `${inner[0]}[]` : `(${inner.join(' | ') || 'never'})[]`]
}
