import type { Attribute } from '../../models/index.js'
import { isPlainObject } from '../../util/objects.js'
import { FilterError, invalidValue, malformed, notAllowed, pathTo } from '../error.js'
import type { Budget } from '../limits.js'
import { allOf, anyOf, not, type Comparison, type Condition } from '../tree.js'
import { convert, toBoolean, toText, type Value } from '../values/convert.js'
import { isMatchable, kindOfAttribute } from '../values/kinds.js'
import { ANY_TEXT, parseLike, type Pattern } from '../values/patterns.js'
import { entriesOf, mapList } from './input.js'

/** The attribute that a value is compared with. */
export interface Subject {
  readonly attribute: Attribute
  readonly budget: Budget
}

export type Operator = (subject: Subject, value: unknown, path: string) => Condition

function valueFor({ attribute, budget }: Subject, value: unknown, path: string): Value {
  budget.spend('values', path)
  return convert(attribute, value, path)
}

const negated =
  (operator: Operator): Operator =>
  (subject, value, path) =>
    not(operator(subject, value, path))

const compare =
  (operator: Comparison): Operator =>
  (subject, value, path) => ({
    kind: 'compare',
    attribute: subject.attribute,
    operator,
    value: valueFor(subject, value, path),
  })

const isNull: Operator = ({ attribute }, value, path) => {
  const predicate: Condition = { kind: 'null', attribute }
  return value === null || value === undefined || toBoolean(value, path)
    ? predicate
    : not(predicate)
}

const equals: Operator = (subject, value, path) =>
  (value === null ? isNull : compare('='))(subject, value, path)

const differs: Operator = (subject, value, path) =>
  (value === null ? negated(isNull) : compare('<>'))(subject, value, path)

/** SQL's `in` never matches a null, and one null makes `not in` match nothing. */
const isIn: Operator = (subject, list, path) => {
  const { attribute, budget } = subject
  const items = mapList(list, budget, path, (item, at) =>
    item === null ? null : valueFor(subject, item, at),
  )
  const values = items.filter((item) => item !== null)
  const tests: Condition[] = values.length > 0 ? [{ kind: 'in', attribute, values }] : []
  return anyOf(items.includes(null) ? [...tests, { kind: 'null', attribute }] : tests)
}

const between: Operator = (subject, range, path) => {
  if (!Array.isArray(range) || range.length !== 2) throw invalidValue(path, 'a list of two values')
  return allOf([
    compare('>=')(subject, range[0], pathTo(path, 0)),
    compare('<=')(subject, range[1], pathTo(path, 1)),
  ])
}

/** Unlike `=`, it is false rather than unknown for a null, so its negation takes the nulls in. */
const is: Operator = (subject, value, path) => {
  if (value === null) return isNull(subject, true, path)
  if (kindOfAttribute(subject.attribute) !== 'boolean') throw invalidValue(path, 'null')
  return allOf([isNull(subject, false, path), equals(subject, value, path)])
}

const isNot: Operator = (subject, value, path) => {
  const isBoolean = kindOfAttribute(subject.attribute) === 'boolean'
  const isCompound = Array.isArray(value) || isPlainObject(value)
  return not((isBoolean && !isCompound ? is : readCondition)(subject, value, path))
}

const match =
  (patternOf: (text: string) => Pattern, ignoresCase = false): Operator =>
  ({ attribute, budget }, value, path) => {
    if (!isMatchable(attribute)) {
      throw new FilterError('unsupported', path, 'works only on text. Compare the value instead.')
    }
    const text = toText(value, path)
    budget.check('patternLength', text.length, path)
    budget.spend('values', path)
    return { kind: 'match', attribute, pattern: patternOf(text), ignoresCase }
  }

const anywhere = (text: string): Pattern => [ANY_TEXT, text, ANY_TEXT]

export const containsIgnoringCase = match(anywhere, true)

const combine =
  (join: (items: Condition[]) => Condition): Operator =>
  (subject, value, path) => {
    if (isPlainObject(value)) return join(readOperators(subject, entriesOf(value), path))
    return join(
      mapList(value, subject.budget, path, (item, at) => {
        subject.budget.spend('conditions', at)
        return readCondition(subject, item, at)
      }),
    )
  }

const OPERATORS: ReadonlyMap<string, Operator> = new Map(
  Object.entries({
    eq: equals,
    ne: differs,
    gt: compare('>'),
    gte: compare('>='),
    lt: compare('<'),
    lte: compare('<='),
    like: match(parseLike),
    notLike: negated(match(parseLike)),
    iLike: match(parseLike, true),
    notILike: negated(match(parseLike, true)),
    startsWith: match((text) => [text, ANY_TEXT]),
    endsWith: match((text) => [ANY_TEXT, text]),
    substring: match(anywhere),
    in: isIn,
    notIn: negated(isIn),
    between,
    notBetween: negated(between),
    isNull,
    notNull: negated(isNull),
    is,
    not: isNot,
    and: combine(allOf),
    or: combine(anyOf),
  }),
)

export function operatorNamed(name: string, path: string): Operator {
  const operator = OPERATORS.get(name)
  if (operator) return operator
  throw notAllowed(path, 'use the operator', name, OPERATORS.keys())
}

/** The name in `$name` or `[Op.name]`. */
export function operatorIn(key: string): string | undefined {
  const [, short, long] = /^(?:\$(\w+)|\[Op\.(\w+)\])$/.exec(key) ?? []
  return short ?? long
}

/** Reads what stands after an attribute's name: a value, a list, or an object of operators. */
export function readCondition(subject: Subject, value: unknown, path: string): Condition {
  if (!isPlainObject(value)) return (Array.isArray(value) ? isIn : equals)(subject, value, path)
  const entries = entriesOf(value)
  if (entries.length === 0) throw malformed(path, 'a value, or an operator such as $eq')
  return allOf(readOperators(subject, entries, path))
}

function readOperators(subject: Subject, entries: [string, unknown][], path: string): Condition[] {
  return entries.map(([key, value], index) => {
    const at = pathTo(path, key)
    const name = operatorIn(key)
    if (name === undefined) throw malformed(at, 'an operator, written as $name or [Op.name]')
    // The first was counted with its attribute.
    if (index > 0) subject.budget.spend('conditions', at)
    return operatorNamed(name, at)(subject, value, at)
  })
}
