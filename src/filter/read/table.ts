import type { Row } from '../../util/objects.js'
import { FilterError, invalidValue, malformed, pathTo, printable, problemOf } from '../error.js'
import { ALWAYS, type Condition } from '../tree.js'
import { isScalar, toBoolean } from '../values/convert.js'
import { kindOfAttribute } from '../values/kinds.js'
import type { Draft } from './draft.js'
import { assertKnownKeys } from './includes.js'
import { decodeJson, isAbsent, mapList, nameAt, objectAt } from './input.js'
import { fieldNamed, PAGING, renamed, withPagingKeys, type Context } from './names.js'
import { containsIgnoringCase, operatorNamed, readCondition, type Operator } from './operators.js'
import { readSortKey } from './order.js'
import { listed, requestIn } from './url.js'
import { customFilter, readFilter } from './where.js'

const LISTS = ['filtered', 'sorted']

export function readTable(draft: Draft, input: unknown): void {
  const { context } = draft
  const { budget } = context
  const state = withPagingKeys(context, requestIn(input, LISTS, budget), LISTS)
  if (context.policy.strict) assertKnownKeys(state, [...LISTS, ...PAGING], '')
  draft.setPage(state)

  const forEachEntry = (
    key: string,
    read: (id: string, entry: Row, path: string) => void,
  ): void => {
    const list = listed(decodeJson(state[key], budget, key) ?? [])
    if (!Array.isArray(list)) throw malformed(key, 'an array')
    mapList(list, budget, key, (item, path) => {
      // A client that repeats the URL parameter sends each entry as JSON text.
      const entry = objectAt(decodeJson(item, budget, path), path, 'an object with an "id"')
      read(nameAt(entry.id, pathTo(path, 'id')), entry, path)
    })
  }
  forEachEntry('filtered', (id, { value }, path) => {
    draft.addFilter(readColumnFilter(context, id, listed(value), path))
  })
  forEachEntry('sorted', (id, { desc }, path) => {
    const isDescending = !isAbsent(desc) && toBoolean(desc, pathTo(path, 'desc'))
    draft.order.push(
      ...readSortKey(context, id, { direction: isDescending ? 'DESC' : 'ASC' }, pathTo(path, 'id')),
    )
  })
}

const byType: Operator = (subject, value, path) => {
  const isText = kindOfAttribute(subject.attribute) === 'text'
  const isOne = value !== null && !Array.isArray(value)
  return (isText && isOne ? containsIgnoringCase : readCondition)(subject, value, path)
}

function readColumnFilter(context: Context, id: string, typed: unknown, path: string): Condition {
  const key = renamed(context, id, 'filter')
  if (key === null) return ALWAYS
  const [idPath, valuePath] = [pathTo(path, 'id'), pathTo(path, 'value')]
  const value = Array.isArray(typed)
    ? Array.from(typed, (item) => trimmed(item) ?? null)
    : trimmed(typed)
  // A table keeps the entry of an input that its user has cleared.
  const isCleared =
    value === undefined || value === '' || (Array.isArray(value) && value.length === 0)
  if (!isCleared && ![value].flat().every(isScalar)) {
    throw invalidValue(valuePath, 'a value or a list of values')
  }
  const custom = isCleared ? undefined : customFilter(context, key, value, valuePath)
  if (custom) return custom

  const isListed = context.policy.lists.filter.has(key)
  const [, operatorName, name = key] = (!isListed && /^(\w+)\$([^]*)$/.exec(key)) || []
  const needsNoValue = operatorName === 'isNull' || operatorName === 'notNull'
  if (isCleared && !(needsNoValue && value === undefined)) return ALWAYS
  const operator = operatorName === undefined ? byType : operatorNamed(operatorName, idPath)
  const { attribute } = fieldNamed(context, name, 'filter', idPath)
  const isBlankList =
    Array.isArray(value) &&
    value.every((item) => item === '' || (item === null && value.length === 2 && !operatorName))
  if (isBlankList && (value.length > 1 || kindOfAttribute(attribute) !== 'text')) return ALWAYS
  try {
    return readFilter(context, name, value, valuePath, operator)
  } catch (error) {
    if (!(error instanceof FilterError)) throw error
    // A position in the list means little to the person who typed the value.
    throw new FilterError(error.code, error.path, `(${printable(id)}) ${problemOf(error)}`)
  }
}

function trimmed(value: unknown): unknown {
  return typeof value === 'string' ? value.trim() : value
}
