import type { Attribute } from '../../models/index.js'
import { kindOfAttribute } from './kinds.js'

const BEYOND_ASCII = /\P{ASCII}/u
const BEYOND_THREE_BYTES = /[\u{10000}-\u{10ffff}]/u

/** The characters that a MySQL character set lacks. Its `latin1` is Windows-1252. */
const MISSING: ReadonlyMap<string, RegExp> = new Map([
  ['ascii', BEYOND_ASCII],
  ['latin1', /[^\p{ASCII}\x81\x8d\x8f\x90\x9d\xa0-\xff€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]/u],
  ['utf8', BEYOND_THREE_BYTES],
  ['utf8mb3', BEYOND_THREE_BYTES],
  ['ucs2', BEYOND_THREE_BYTES],
])

/** Whether the model says that the attribute's MySQL column cannot hold this text. */
export function isOutsideCharset(attribute: Attribute, text: string): boolean {
  if (!BEYOND_ASCII.test(text)) return false
  // Whatever its column's character set, a UUID is ASCII.
  if (kindOfAttribute(attribute) === 'uuid') return true
  return MISSING.get(charsetOf(attribute))?.test(text) ?? false
}

/** The column's own comes before the table's. A collation's name starts with its character set. */
function charsetOf(attribute: Attribute): string {
  const { charset, collate } = attribute.definition.Model.options
  return (attribute.type.column.charset ?? charset ?? collate ?? '').split('_')[0]!.toLowerCase()
}
