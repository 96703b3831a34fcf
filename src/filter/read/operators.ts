import type { Attribute } from '../../models/index.js'
import { isPlainObject } from '../../util/objects.js'
import { FilterError, invalidValue, malformed, notAllowed, pathTo } from '../error.js'
import type { Budget } from '../limits.js'
import { allOf, anyOf, CLEARED, not, type Comparison, type Condition } from '../tree.js'
import { convert, toBoolean, toText, type Value } from '../values/convert.js'
import { WholeDay } from '../values/dates.js'
import { isMatchable, kindOfAttribute } from '../values/kinds.js'
import { commaListIn, isGroupedNumber } from '../values/lists.js'
import { ANY_TEXT, parseLike, spellingsOf, type Pattern } from '../values/patterns.js'
import { blamingOn } from './blame.js'
import { entriesOf, isAbsent, mapList } from './input.js'

/** The attribute that a value is compared with. */
export interface Subject {
  readonly attribute: Attribute
  readonly budget: Budget
  readonly isPreset?: boolean | undefined
}

export type Operator = (subject: Subject, value: unknown, path: string) => Condition

function valueFor({ attribute, budget }: Subject, value: unknown, path: string): Value | WholeDay {
  budget.spend('values', path)
  return blamingOn(value, () => convert(attribute, value, path))
}

const negated =
  (operator: Operator): Operator =>
  (subject, value, path) =>
    not(operator(subject, value, path))

const compare =
  (operator: Comparison): Operator =>
  (subject, value, path) =>
    comparison(subject, operator, valueFor(subject, value, path), path)

function comparison(
  subject: Subject,
  operator: Comparison,
  value: Value | WholeDay,
  path: string,
): Condition {
  const { attribute, budget } = subject
  const test = (operator: Comparison, value: Value): Condition => ({
    kind: 'compare',
    attribute,
    operator,
    value,
  })
  if (!(value instanceof WholeDay)) return test(operator, value)
  const { start, end } = value
  if (operator === '<' || operator === '>=') return test(operator, start)
  // No date comes after the last day of the year 9999, and a null has to stay unknown.
  const isNotAfter = end ? test('<', end) : anyOf([test('<', start), test('>=', start)])
  if (operator === '<=') return isNotAfter
  if (operator === '>') return end ? test('>=', end) : not(isNotAfter)
  budget.spend('values', path)
  const isWithin = allOf([test('>=', start), isNotAfter])
  return operator === '=' ? isWithin : not(isWithin)
}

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
  const given = Array.from(
    Array.isArray(list) ? list : [list],
    (item: unknown) => commaListIn(attribute, item) ?? [item],
  ).flat()
  const values: Value[] = []
  const days: Condition[] = []
  mapList(given.length > 1 || Array.isArray(list) ? given : given[0], budget, path, (item, at) => {
    if (item === null) return
    const value = valueFor(subject, item, at)
    if (!(value instanceof WholeDay)) return values.push(value)
    budget.spend('conditions', at)
    return days.push(comparison(subject, '=', value, at))
  })
  const tests: Condition[] = values.length > 0 ? [{ kind: 'in', attribute, values }, ...days] : days
  return anyOf(given.includes(null) ? [...tests, { kind: 'null', attribute }] : tests)
}

/** A null or blank end is open, except in a preset, which a missing setting must not widen. */
const between: Operator = (subject, given, path) => {
  // With two values wanted, a comma cannot be a decimal point.
  const isPair =
    typeof given === 'string' &&
    kindOfAttribute(subject.attribute) !== 'text' &&
    !isGroupedNumber(given)
  const range = isPair ? given.split(',') : given
  if (!Array.isArray(range) || range.length !== 2) throw invalidValue(path, 'a list of two values')
  return allOf(
    (['>=', '<='] as const).map((operator, position) =>
      !subject.isPreset && range[position] !== undefined && isAbsent(range[position])
        ? CLEARED
        : compare(operator)(subject, range[position], pathTo(path, position)),
    ),
  )
}

/** Unlike `=`, it is false rather than unknown for a null, so its negation takes the nulls in. */
const is: Operator = (subject, value, path) => {
  if (value === null || value === 'null') return isNull(subject, true, path)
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
    return anyOf(
      spellingsOf(text, ignoresCase).map((spelling): Condition => {
        budget.spend('values', path)
        return { kind: 'match', attribute, pattern: patternOf(spelling), ignoresCase }
      }),
    )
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
  return blamingOn(name, () => {
    throw notAllowed(path, 'use the operator', name, OPERATORS.keys())
  })
}

/** The name in `$name` or `[Op.name]`. */
export function operatorIn(key: string): string | undefined {
  const [, short, long] = /^(?:\$(\w+)|\[Op\.(\w+)\])$/.exec(key) ?? []
  return short ?? long
}

/** Reads what stands after an attribute's name: a value, a list, or an object of operators. */
export function readCondition(subject: Subject, value: unknown, path: string): Condition {
  const isList = Array.isArray(value) || commaListIn(subject.attribute, value)
  if (!isPlainObject(value)) return (isList ? isIn : equals)(subject, value, path)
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
