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
  listed.forEach((one, place) => {
    const next = listed[place + 1]
    if (one.index === 1 && next?.index === 0 && next.key === one.key)
      listed.splice(place, 2, next, one)
  })
  return listed.map(({ key, value }) => [key, value])
}

function flattened(input: unknown, budget: Budget): Pair[] {
  measure(input, budget)
  const object = objectAt(input ?? {}, '', 'a query string, URLSearchParams or an object')
  let keyLengths = 0
  const flatten = ([key, value]: Pair): Pair[] => {
    budget.check('inputSize', (keyLengths += key.length), '')
    if (!Array.isArray(value) && !isPlainObject(value)) return [[key, value]]
    const entries = Object.entries(value)
    const isList = entries.every(([step]) => isIndex(step))
    // A null would pass for an empty field, so its object is left to be read as the JSON format's.
    const staysWhole = TAKE_NO_OBJECT.includes(key) || entries.some(([, item]) => item === null)
    if (!isList && staysWhole) return [[key, value]]
    return entries.flatMap(([step, item]) =>
      flatten([isIndex(step) && isScalar(item) ? key : `${key}[${step}]`, item]),
    )
  }
  return parsedPairs(Object.entries(object)).flatMap(flatten)
}
