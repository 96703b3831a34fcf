import type { CompiledQuery } from 'kysely'

const SINGLE_QUOTED = String.raw`(?:'[^']*')+`
const DOLLAR_QUOTED = String.raw`\$(?<tag>(?:[A-Za-z_]\w*)?)\$[^]*?\$\k<tag>\$`
const DOUBLE_QUOTED = String.raw`"[^"]*"`
const BACKTICKED = '`[^`]*`'
const BRACKETED = String.raw`\[[^\]]*\]`
const COMMENTS = String.raw`--[^\n]*|/\*[^]*?(?:\*/|$)`
// `/*!` and `/*M!` open code, and `--` needs a blank after it.
const MYSQL_COMMENTS = String.raw`#[^\n]*|--(?=\s|$)[^\n]*|/\*(?!M?!)[^]*?(?:\*/|$)`

/** Finds the parts of a statement that lie outside its strings, quoted names and comments. */
export class SqlScanner {
  readonly #upToPlaceholder: RegExp
  readonly #tokens: RegExp

  constructor(...opaque: string[]) {
    this.#upToPlaceholder = new RegExp(`(?:[\\w ,.()=]+|${opaque.join('|')}|[^?]){0,1000}`, 'y')
    this.#tokens = new RegExp(`${opaque.join('|')}|(?<word>[\\w$\\u0080-\\uffff]+|[();])`, 'g')
  }

  /** Replaces each `?` by the text for its position. */
  fill(sql: string, count: number, textFor: (index: number) => string): string {
    const skip = this.#upToPlaceholder
    let filled = ''
    let copied = 0
    let found = 0
    for (let position = 0; position < sql.length;) {
      skip.lastIndex = position
      skip.test(sql)
      position = skip.lastIndex
      if (sql[position] !== '?') continue
      if (found < count) filled += sql.slice(copied, position) + textFor(found)
      found++
      copied = ++position
    }
    if (found === count) return filled + sql.slice(copied)
    throw new Error(
      `The statement has ${found} placeholders but ${count} parameters. ` +
        'A parameter cannot stand inside a string, a quoted name or a comment.',
    )
  }

  /** Replaces each single-quoted string, given with its quotes. */
  mapStrings(sql: string, map: (quoted: string) => string): string {
    return sql.replace(this.#tokens, (token) => (token.startsWith("'") ? map(token) : token))
  }

  withoutComments(sql: string): string {
    return sql.replace(this.#tokens, (token) => (/^(--|#|\/\*)/.test(token) ? ' ' : token))
  }

  /**
   * The text with blanks for its comments and for the insides of its strings, so that a pattern finds
   * only code in it. Every position stays the same, and so does every `\0`.
   */
  code(sql: string): string {
    if (!/['"#$]|--|\/\*/.test(sql)) return sql
    const blank = (text: string): string => text.replace(/[^\0]/g, ' ')
    return sql.replace(this.#tokens, (token) => {
      if (/^(--|#|\/\*)/.test(token)) return blank(token)
      return /^('|\$\w*\$)/.test(token) ? `'${blank(token.slice(1, -1))}'` : token
    })
  }

  /** The lower-cased words and semicolons, down to a depth of parentheses. */
  words(sql: string, maxDepth = 0): string[] {
    const words: string[] = []
    let depth = 0
    for (const { groups } of sql.matchAll(this.#tokens)) {
      const token = groups!.word
      if (token === '(') depth++
      else if (token === ')') depth--
      else if (token && depth <= maxDepth) words.push(token.toLowerCase())
    }
    return words
  }
}

const escapable = (quote: string): string =>
  String.raw`(?:${quote}[^${quote}\\]*(?:\\[^][^${quote}\\]*)*${quote})+`

export const standardScanner = new SqlScanner(
  SINGLE_QUOTED,
  DOUBLE_QUOTED,
  BACKTICKED,
  BRACKETED,
  COMMENTS,
)
export const postgresScanner = new SqlScanner(
  String.raw`(?<=\b[eE])${escapable("'")}`,
  SINGLE_QUOTED,
  DOLLAR_QUOTED,
  DOUBLE_QUOTED,
  COMMENTS,
)
export const mysqlScanner = new SqlScanner(
  escapable("'"),
  escapable('"'),
  BACKTICKED,
  MYSQL_COMMENTS,
)
export const mysqlNoBackslashScanner = new SqlScanner(
  SINGLE_QUOTED,
  DOUBLE_QUOTED,
  BACKTICKED,
  MYSQL_COMMENTS,
)

/** Sequelize takes `$$` and `$word` for bind parameters even in a string, so it is split after `$`. */
export function splitAfterDollars(
  scanner: SqlScanner,
  join: (quotedParts: string[]) => string,
): (sql: string) => string {
  return (sql) =>
    scanner.mapStrings(sql, (quoted) => {
      const parts = quoted.slice(1, -1).split(/(?<=\B\$)(?=[$\w])/)
      return parts.length > 1 ? join(parts.map((part) => `'${part}'`)) : quoted
    })
}

const VERBS = new Set(['select', 'values', 'insert', 'replace', 'update', 'delete', 'merge'])

/** The word that says what a statement does, looking past a leading CTE. */
export function mainVerb(words: readonly string[]): string | undefined {
  return words[0] === 'with' ? words.find((word) => VERBS.has(word)) : words[0]
}

export function isSelect({ query, sql }: CompiledQuery): boolean {
  return query.kind === 'SelectQueryNode' || (query.kind === 'RawNode' && /^\s*select\b/i.test(sql))
}

const NEEDS_WRITER =
  /^(insert|update|delete|merge|into|share|next|(upd|x|hold|tab)lockx?|(next|set|last|curr)val|pg_\w*advisory\w*|\w+_lock|set_config|pg_notify|last_insert_id)$/

/** A built select that writes and locks nothing, in its CTEs and raw fragments too. */
export function isPlainSelect({ query, sql }: CompiledQuery): boolean {
  if (query.kind !== 'SelectQueryNode') return false
  return !standardScanner
    .words(sql, Infinity)
    .some(
      (word, index, words) =>
        NEEDS_WRITER.test(word) && (word !== 'next' || words[index + 1] === 'value'),
    )
}
