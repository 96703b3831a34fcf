import type { Attribute } from '../../models/index.js'
import { FilterError } from '../error.js'
import { convert } from './convert.js'
import { kindOfAttribute } from './kinds.js'

/** The items of `admin,owner`. Undefined where the comma may be a part of one value. */
export function commaListIn(attribute: Attribute, value: unknown): string[] | undefined {
  if (typeof value !== 'string' || !value.includes(',') || isGroupedNumber(value)) return undefined
  if (/^(text|decimal|float|)$/.test(kindOfAttribute(attribute) ?? '')) return undefined
  try {
    // `March 4, 2025`, or a member of an enum that has a comma.
    convert(attribute, value, '')
    return undefined
  } catch (error) {
    if (!(error instanceof FilterError)) throw error
    const items = value.split(',').filter((item) => item.trim())
    return items.length > 0 ? items : undefined
  }
}

/** No list has an item with a leading zero, as `1,000` would. */
export function isGroupedNumber(text: string): boolean {
  return /^\s*[+-]?\d[\d,.]*\s*$/.test(text) && /,0\d/.test(text)
}
