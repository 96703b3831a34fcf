import type { Sequelize } from 'sequelize'
import { everyDialectOptions, hasConnectHooks } from '../../sequelize/settings.js'

/** The characters that a driver would send as other characters, on one character set. */
export interface Unsendable {
  /** A value that has one is written in hex. */
  readonly inValues: RegExp
  /** SQL text that has one is refused. */
  readonly inText: RegExp
}

/** Node keeps the low byte of each character, so `ħ` (U+0127) arrives as a quote. */
const TRUNCATING: Unsendable = { inValues: /[\u0100-\uffff]/, inText: /[\u0100-\uffff]/ }
/** iconv writes `?` for what the character set lacks, and in Japanese ones a backslash for `¥`. */
const CONVERTING: Unsendable = { inValues: /[\u0080-\uffff]/, inText: /¥/ }

const UNICODE = /^(utf-?8|cesu8)/i
const TRUNCATED_COLLATIONS = new Set([5, 8, 11, 15, 31, 47, 48, 49, 63, 65, 94])
const UNICODE_COLLATIONS = new Set([33, 45, 46, 76, 83])

/** Every character that one of those faults turns into a quote or a backslash. */
const STRING_BREAKERS = new RegExp(
  `[¥${Array.from({ length: 255 }, (_, index) => (index + 1) << 8)
    .map((high) => String.fromCharCode(high | 0x27, high | 0x5c))
    .join('')}]`,
)

export function unsendableInCharset(charset: string): Unsendable | undefined {
  if (UNICODE.test(charset)) return undefined
  return /^(latin1|ascii|binary)/i.test(charset) ? TRUNCATING : CONVERTING
}

export function unsendableInCollation(id: number): Unsendable | undefined {
  // MariaDB numbers each `nopad` collation 1024 above its padded twin.
  const base = id < 2048 ? id % 1024 : id
  if (UNICODE_COLLATIONS.has(base) || (base >= 192 && (base < 248 || base > 254))) return undefined
  return TRUNCATED_COLLATIONS.has(base) ? TRUNCATING : CONVERTING
}

/** What to write in hex in SQL that Sequelize will send, on whichever connection it picks. */
export function unsendableBySequelize(sequelize: Sequelize): RegExp | undefined {
  const options = everyDialectOptions(sequelize)
  const [configured] = options.flatMap(({ charset, collation, charsetNumber }) => {
    const name = charset ?? collation
    if (charsetNumber) return unsendableInCollation(Number(charsetNumber)) ?? []
    return (typeof name === 'string' && unsendableInCharset(name)) || []
  })
  const mayChange = hasConnectHooks(sequelize) || options.some(({ initSql }) => setsNames(initSql))
  return configured?.inValues ?? (mayChange ? STRING_BREAKERS : undefined)
}

function setsNames(initSql: unknown): boolean {
  return /names|character/i.test([initSql].flat().join())
}
