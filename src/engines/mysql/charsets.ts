import type { Sequelize } from 'sequelize'
import { everyDialectOptions, hasConnectHooks } from '../../sequelize/settings.js'
import { lackedBy } from './repertoires.js'

// Each pattern here finds the characters that a driver would send as other characters.

/** Node keeps the low byte of each character, so `ħ` (U+0127) arrives as a quote. */
const PAST_ONE_BYTE = /[\u0100-\uffff]/
const PAST_ASCII = /[\u0080-\uffff]/
/** For a character set of which nothing is known. It may well have these. */
export const DOUBTFUL = new RegExp(PAST_ASCII.source)

/** Those that turn into a quote or a backslash on some character set. Japanese ones do it to `¥`. */
const STRING_BREAKERS = new RegExp(
  `[¥${Array.from({ length: 255 }, (_, index) => (index + 1) << 8)
    .map((high) => String.fromCharCode(high | 0x27, high | 0x5c))
    .join('')}]`,
)

const ONE_BYTE_COLLATIONS = new Set([5, 8, 15, 31, 47, 48, 49, 63, 94])
const ASCII_COLLATIONS = new Set([11, 65])
const UNICODE_COLLATIONS = new Set([33, 45, 46, 76, 83])

const lacking = new Map<string, RegExp | undefined>()

/** Undefined for Unicode. It also takes a collation, whose name starts with its character set. */
export function unsendableInCharset(name: string): RegExp | undefined {
  if (/^(utf-?8|cesu8)/i.test(name)) return undefined
  if (/^(latin1|binary)/i.test(name)) return PAST_ONE_BYTE
  if (/^ascii/i.test(name)) return PAST_ASCII
  const charset = name.toLowerCase().replace(/_.*/, '')
  if (!lacking.has(charset)) lacking.set(charset, lackedBy(charset))
  return lacking.get(charset) ?? DOUBTFUL
}

/** mysql2 follows `set names` only in the collation's number, and keeps its first `encoding`. */
export function unsendableInCollation(id: number, encoding = ''): RegExp | undefined {
  // MariaDB numbers each `nopad` collation 1024 above its padded twin.
  const base = id < 2048 ? id % 1024 : id
  if (UNICODE_COLLATIONS.has(base) || (base >= 192 && (base < 248 || base > 254))) return undefined
  if (ONE_BYTE_COLLATIONS.has(base)) return PAST_ONE_BYTE
  if (ASCII_COLLATIONS.has(base)) return PAST_ASCII
  const first = unsendableInCharset(encoding)
  return first && first !== PAST_ONE_BYTE ? first : DOUBTFUL
}

/** What cannot be sent in SQL that Sequelize will run, on whichever connection it picks. */
export class InstanceCharset {
  readonly #sequelize: Sequelize
  #hasSeenConnection = false
  #seen: RegExp | undefined

  constructor(sequelize: Sequelize) {
    this.#sequelize = sequelize
  }

  notice(unsendable: RegExp | undefined): void {
    this.#hasSeenConnection = true
    this.#seen ??= unsendable
  }

  get unsendable(): RegExp | undefined {
    const options = everyDialectOptions(this.#sequelize)
    const [configured] = options.flatMap(({ charset, collation, charsetNumber }) => {
      const name = charset ?? collation
      if (charsetNumber) return unsendableInCollation(Number(charsetNumber)) ?? []
      return (typeof name === 'string' && unsendableInCharset(name)) || []
    })
    const mayChange = hasConnectHooks(this.#sequelize) || options.some(({ initSql }) => initSql)
    const isUnknown = mayChange && !this.#hasSeenConnection
    return this.#seen ?? configured ?? (isUnknown ? STRING_BREAKERS : undefined)
  }
}
