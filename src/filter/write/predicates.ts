import { syntaxOf } from '../../engines/filter-syntax.js'
import { SqlFragment, type Attribute, type SqlWriter } from '../../models/index.js'
import type { Predicate } from '../tree.js'
import { isOutsideCharset } from '../values/charsets.js'
import type { Value } from '../values/convert.js'
import { kindOfAttribute } from '../values/kinds.js'
import { sizeOfDecimal } from '../values/numbers.js'
import { caselessGlobText, hasCaseBeyondAscii, LIKE_ESCAPE, likeText } from '../values/patterns.js'

/** Writes a predicate of one attribute. */
export function writePredicate<Sql>(
  writer: SqlWriter<Sql>,
  alias: string,
  attribute: Attribute,
  predicate: Predicate,
): Sql {
  const { checksCharset, castsMoney } = syntaxOf(attribute.definition.Model)
  const stored = writer.output.column(alias, attribute)
  const column = castsMoney && attribute.type.is('money') ? cast(writer, stored, 'numeric') : stored
  const value = (one: Value): Sql => writeValue(writer, attribute, one)
  const isForeign = (one: unknown): boolean =>
    Boolean(checksCharset) && typeof one === 'string' && isOutsideCharset(attribute, one)
  // Only such text gets the converted column, which has neither the index nor the collation.
  const converted = (isExact: boolean): Sql =>
    isExact
      ? writer.sql`convert(${column} using utf8mb4) collate utf8mb4_bin`
      : writer.sql`convert(${column} using utf8mb4)`
  switch (predicate.kind) {
    case 'null':
      return writer.sql`${column} is null`
    case 'compare': {
      const { operator } = predicate
      const left = isForeign(predicate.value)
        ? converted(operator === '=' || operator === '<>')
        : column
      return writer.join([left, value(predicate.value)], ` ${operator} `)
    }
    case 'in': {
      const isIn = (left: Sql, values: Value[]): Sql[] =>
        values.length > 0 ? [writer.sql`${left} in (${writer.join(values.map(value), ', ')})`] : []
      const native = predicate.values.filter((one) => !isForeign(one))
      const foreign = predicate.values.filter(isForeign)
      return writer.any([...isIn(column, native), ...isIn(converted(true), foreign)])
    }
    case 'match':
      return writeMatch(
        writer,
        predicate.pattern.some(isForeign) ? converted(true) : column,
        attribute,
        predicate,
      )
  }
}

function writeValue<Sql>(writer: SqlWriter<Sql>, attribute: Attribute, value: unknown): Sql {
  const { output } = writer
  const encoded = typeof value === 'bigint' ? value : attribute.encode(value, 'compare')
  if (SqlFragment.is(encoded)) {
    return output.splice(
      encoded.texts,
      encoded.values.map((one) => output.value(one)),
    )
  }
  const kind = kindOfAttribute(attribute)
  const { valueTypes, castsToBit } = syntaxOf(attribute.definition.Model)
  let type: string | undefined =
    castsToBit && attribute.type.is('bits') ? 'bit' : kind && valueTypes[kind]
  if (type === 'decimal') {
    const { precision, scale } = sizeOfDecimal(String(value))
    type = `decimal(${precision}, ${scale})`
  }
  return type ? cast(writer, output.value(encoded), type) : output.value(encoded)
}

function cast<Sql>(writer: SqlWriter<Sql>, value: Sql, type: string): Sql {
  return writer.sql`cast(${value} as ${writer.text(type)})`
}

function writeMatch<Sql>(
  writer: SqlWriter<Sql>,
  column: Sql,
  attribute: Attribute,
  { pattern, ignoresCase }: Extract<Predicate, { kind: 'match' }>,
): Sql {
  const { caseless, likeSpecials, textType } = syntaxOf(attribute.definition.Model)
  const method = ignoresCase ? caseless : undefined
  if (method === 'glob' && hasCaseBeyondAscii(pattern)) {
    return writer.sql`${column} glob ${writer.output.value(caselessGlobText(pattern))}`
  }
  const needsCast = textType && kindOfAttribute(attribute) !== 'text'
  const sides = [
    needsCast ? cast(writer, column, textType) : column,
    writer.output.value(likeText(pattern, likeSpecials)),
  ].map((side) => (method === 'lower' ? writer.sql`lower(${side})` : side))
  const predicate = writer.join(sides, method === 'ilike' ? ' ilike ' : ' like ')
  return writer.sql`${predicate} escape '${writer.text(LIKE_ESCAPE)}'`
}
