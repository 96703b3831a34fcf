import { isPlainObject } from '../../util/objects.js'
import type { Budget } from '../limits.js'
import { isScalar } from '../values/convert.js'
import { measure, objectAt } from './input.js'
import { isIndex, pairsOf, parsedPairs, type Pair } from './url.js'

/** The `[]` or `[0]` that some clients put after the key of a list. */
const LIST_SUFFIX = /\[(\d*)\]$/
const TAKE_NO_OBJECT = ['page', 'pageSize', 'search']

/** A query string as one pair for each value. A parsed object gets back the brackets that its URL had. */
export function flatPairsOf(
  input: unknown,
  budget: Budget,
  takesText: (key: string) => boolean,
): Pair[] {
  const isQuery =
    typeof input === 'string' || input instanceof URL || input instanceof URLSearchParams
  const pairs = isQuery ? pairsOf(input, budget, takesText) : flattened(input, budget)
  const listed = pairs.map(([key, value]) => {
    const index = LIST_SUFFIX.exec(key.trim())?.[1]
    return { key: key.trim().replace(LIST_SUFFIX, ''), value, index: index ? Number(index) : NaN }
  })
  // The two ends of a range can come in either order.
  const secondEnds = new Map<string, number>()
  listed.forEach((one, position) => {
    const second = one.index === 0 ? secondEnds.get(one.key) : undefined
    if (second !== undefined) [listed[second], listed[position]] = [one, listed[second]!]
    if (one.index === 1) secondEnds.set(one.key, position)
  })
  return listed.map(({ key, value }) => [key, value])
}

function flattened(input: unknown, budget: Budget): Pair[] {
  measure(input, budget)
  const object = objectAt(input ?? {}, '', 'a query string, URLSearchParams or an object')
  let keyLengths = 0
  const flatten = ([key, value]: Pair): Pair[] => {
    budget.check('inputSize', (keyLengths += key.length), '')
    // Any other null is an empty field.
    const [, field, operator] = (value === null && /^(.*)\[\$?(is|eq|not|ne)\]$/s.exec(key)) || []
    if (operator) return [[`${field}[${operator.startsWith('n') ? 'not' : 'is'}]`, 'null']]
    if (!Array.isArray(value) && !isPlainObject(value)) return [[key, value]]
    const entries = Object.entries(value)
    const isList = entries.every(([step]) => isIndex(step))
    if (!isList && TAKE_NO_OBJECT.includes(key)) return [[key, value]]
    return entries.flatMap(([step, item]) =>
      flatten([isIndex(step) && isScalar(item) ? key : `${key}[${step}]`, item]),
    )
  }
  return parsedPairs(Object.entries(object)).flatMap(flatten)
}
