/** Plain text and wildcards, kept apart until an engine's syntax is known. */
export type Pattern = readonly (string | Wildcard)[]

interface Wildcard {
  readonly like: string
  readonly glob: string
}

export const ANY_TEXT: Wildcard = { like: '%', glob: '*' }
const ANY_CHARACTER: Wildcard = { like: '_', glob: '?' }

/** Not the backslash, whose meaning in a MySQL string depends on the `sql_mode`. */
export const LIKE_ESCAPE = '!'

/** In a client's own pattern a backslash makes the next character text, on every engine. */
export function parseLike(text: string): Pattern {
  return [...text.matchAll(/\\?[^]/gu)].map(([token]) => {
    if (token === '%') return ANY_TEXT
    return token === '_' ? ANY_CHARACTER : token.replace(/^\\(?=[^])/, '')
  })
}

export function likeText(pattern: Pattern, special: RegExp): string {
  return pattern
    .map((part) =>
      typeof part === 'string' ? part.replace(special, `${LIKE_ESCAPE}$&`) : part.like,
    )
    .join('')
}

export function hasCaseBeyondAscii(pattern: Pattern): boolean {
  return pattern.some((part) => typeof part === 'string' && /(?![a-zA-Z])\p{Cased}/u.test(part))
}

/** A GLOB pattern that has each letter in both cases. */
export function caselessGlobText(pattern: Pattern): string {
  return pattern
    .map((part) =>
      typeof part === 'string' ? part.replace(/[*?[\p{Cased}]/gu, classOf) : part.glob,
    )
    .join('')
}

function classOf(character: string): string {
  const upper = character.toUpperCase()
  const forms = [character, upper, character.toLowerCase(), upper.toLowerCase()]
  // The capital of ß is two letters, which one position cannot match.
  return `[${[...new Set(forms)].filter((form) => [...form].length === 1).join('')}]`
}

/**
 * A text as it was sent, which may be how it is stored, and as it is usually stored: with composed
 * letters and, in a search, with one plain space between words.
 */
export function spellingsOf(text: string, isSearch: boolean): string[] {
  const composed = text.normalize('NFC')
  const tidy = isSearch ? composed.replace(/(?<=[^\s%])\s+(?=[^\s%])/g, ' ') : composed
  return [...new Set([text, tidy])]
}
