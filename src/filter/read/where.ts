import { FilterError, malformed, pathTo, printable } from '../error.js'
import { allOf, ALWAYS, anyOf, CLEARED, isAlways, not, through, type Condition } from '../tree.js'
import { isScalar } from '../values/convert.js'
import { entriesOf, mapList, objectAt } from './input.js'
import { fieldNamed, handled, renamed, type Context } from './names.js'
import { operatorIn, readCondition, type Operator } from './operators.js'

/** Reads a `where` of the JSON format, which is also how the rules write their conditions. */
export function readWhere(context: Context, where: unknown, path: string): Condition {
  return allOf(readParts(context, where, path))
}

/** As in Sequelize, an empty part is left out: it does not make an `$or` true. */
function readParts(context: Context, where: unknown, path: string): Condition[] {
  const parts = Array.isArray(where)
    ? mapList(where, context.budget, path, (item, at) => readWhere(context, item, at))
    : entriesOf(objectAt(where, path, 'an object of conditions')).map(([key, value]) =>
        readEntry(context, key, value, pathTo(path, key)),
      )
  return parts.filter((part) => part === CLEARED || !isAlways(part))
}

function readEntry(context: Context, key: string, value: unknown, path: string): Condition {
  const operator = operatorIn(key)
  if (operator === undefined) {
    // Sequelize writes an included attribute as `$team.name$`.
    const name = renamed(context, /^\$(.+)\$$/.exec(key)?.[1] ?? key, 'filter')
    if (name === null) return ALWAYS
    return customFilter(context, name, value, path) ?? readFilter(context, name, value, path)
  }
  if (!['and', 'or', 'not'].includes(operator)) {
    throw malformed(path, 'inside an attribute. Only $and, $or and $not stand beside attributes')
  }
  context.budget.spend('conditions', path)
  const parts = readParts(context, value, path)
  if (operator === 'or') return anyOf(parts)
  return operator === 'and' ? allOf(parts) : not(allOf(parts))
}

/** A function gets no objects, so a client cannot slip operators into the condition it builds. */
export function customFilter(
  context: Context,
  key: string,
  value: unknown,
  path: string,
): Condition | undefined {
  const isPlain = Array.isArray(value) ? value.every(isScalar) : isScalar(value)
  if (Array.isArray(value)) context.budget.check('listLength', value.length, path)
  const answer = isPlain ? handled(context, 'filter', [key, value], path, readWhere) : undefined
  if (!answer || !isAlways(answer)) return answer
  // An empty answer is still a filter, one that every row meets.
  context.budget.spend('conditions', path)
  return anyOf([ALWAYS])
}

export function readFilter(
  context: Context,
  name: string,
  value: unknown,
  path: string,
  operator: Operator = readCondition,
): Condition {
  const { budget, isPreset } = context
  const field = fieldNamed(context, name, 'filter', path)
  budget.spend('conditions', path)
  const condition = operator({ attribute: field.attribute, budget, isPreset }, value, path)
  const { allowNull, primaryKey } = field.attribute.definition
  if (field.links.length > 0 && (primaryKey || allowNull === false) && asksForNull(condition)) {
    throw new FilterError(
      'unsupported',
      path,
      `is never null. For rows that have none, a JSON request or a custom filter can say {"$not": {"${printable(name)}": {"$ne": null}}}.`,
    )
  }
  return condition === CLEARED ? condition : through(field, condition)
}

/** After a left join, a null key would mean that there is no row. Inside `exists`, it finds nothing. */
function asksForNull(condition: Condition): boolean {
  if (condition.kind === 'and') return condition.items.some(asksForNull)
  if (condition.kind === 'or')
    return condition.items.length > 0 && condition.items.every(asksForNull)
  if (condition.kind === 'not')
    return condition.item.kind === 'not' && asksForNull(condition.item.item)
  return condition.kind === 'null'
}
