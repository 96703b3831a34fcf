import { engineSchemaOf } from '../engines/schemas.js'
import type { SqlType } from '../engines/sql-types.js'
import type { Attribute, ModelTable } from '../models/index.js'
import { settersOf } from '../sequelize/model-rules.js'
import { declaredColumnOf, scalarOf, storedColumnOf, type SchemaTable } from './tables.js'
import { valueTypesOf } from './value-types.js'

/** The Kysely type of an attribute's column, as TypeScript text. */
export function columnTypeOf(
  subject: SchemaTable,
  attribute: Attribute,
  runsAccessors: boolean,
): string {
  const { table, stored } = subject
  const declared = declaredColumnOf(table, attribute)
  const real = storedColumnOf(subject, attribute)
  const { isNullable, isFilled, isGenerated } = (stored?.isView ? undefined : real) ?? declared
  const type = real ? typeToFollow(declared.type, real.type, table) : declared.type
  const { read, write } = valueTypesOf(attribute, type)
  const [reads, writes] = [read, write].map((members) => unionOf(members, isNullable))

  if (isGenerated) return `GeneratedAlways<${reads}>`
  // Kysely lets an insert leave out any column that takes null.
  if (isNullable && (reads === writes || reads === 'unknown')) return reads!
  const isOptional =
    !isNullable &&
    (isFilled ||
      isFilledBySequelize(table, attribute) ||
      (runsAccessors && isFilledBySetter(table, attribute)))
  if (reads === writes) return isOptional ? `Generated<${reads}>` : reads!
  return `${isOptional ? 'Filled' : 'Column'}<${reads}, ${writes}>`
}

function unionOf(members: readonly string[], isNullable: boolean): string {
  if (members.includes('unknown')) return 'unknown'
  const all = [...members, ...(isNullable ? ['null'] : [])].join(' | ') || 'never'
  return all
    .replace(/^Date \| string \| number\b(?!\[)/, 'DateInput')
    .replace(/^string \| number \| boolean \| object\b/, 'AnyValue')
}

/** A row that gives one of two attributes with the same column need not give the other. */
function isFilledBySequelize(table: ModelTable, attribute: Attribute): boolean {
  const { defaultValue } = attribute.definition
  const isTimestamp = table.isTimestamp(attribute.name)
  return isTimestamp || (defaultValue ?? null) !== null || table.mainOf(attribute) !== attribute
}

/** Only running a setter shows what it sets, so another's setter counts if its code has the name. */
function isFilledBySetter({ model }: ModelTable, { name }: Attribute): boolean {
  return Object.entries(settersOf(model)).some(
    ([own, setter]) => own !== name && mentions(setter, name),
  )
}

export function mentions(code: unknown, name: string): boolean {
  return String(code)
    .split(/[^\p{L}\p{N}_$]+/u)
    .includes(name)
}

/** The driver goes by the real type. The model's is kept where it says more about the same values. */
function typeToFollow(declared: SqlType, real: SqlType, table: ModelTable): SqlType {
  const sequelize = table.model.sequelize!
  const { labelKey = String, kindsOf } = engineSchemaOf(sequelize)
  const [own, found] = [scalarOf(declared), scalarOf(real)]
  if (!found.family)
    return own.family && kindsOf(sequelize, own).join() !== 'string' ? real : declared
  const spelt = (label: string): string =>
    own.labels?.find((one) => labelKey(one) === label) ?? label
  const scalar = { ...found, labels: found.labels?.map(spelt) ?? own.labels }
  // SQLite makes an INTEGER of a BIGINT primary key, and every integer there holds as much.
  const isAlike =
    own.family === found.family &&
    !found.labels &&
    kindsOf(sequelize, own).join() === kindsOf(sequelize, found).join()
  if (real.family !== 'array')
    return isAlike && declared.family !== 'array' && found.family !== 'range' ? declared : scalar
  // Postgres does not record how deep an array is.
  const within = (type: SqlType): SqlType =>
    type.family === 'array' ? { ...type, item: within(type.item!) } : scalar
  return within(declared.family === 'array' ? declared : real)
}
