import { quoteString, type Scalar } from '../parameters.js'
import { mysqlNoBackslashScanner, mysqlScanner, splitAfterDollars } from '../sql-text.js'
import { DOUBTFUL } from './charsets.js'
import type { MysqlClient } from './client.js'

const NO_BACKSLASH_ESCAPES = 512

/** MySQL reads strings that stand side by side as one. */
export const shieldStrings = splitAfterDollars(mysqlScanner, (parts) => parts.join(' '))

/**
 * Writes the values into the text, as both drivers do. Their own escaping is not used: it has
 * taken a `?` inside a string for a placeholder, and an object for a clause. Server-side statements
 * are no way out, since they read a FLOAT differently from Sequelize.
 */
export function inlineValues(
  sql: string,
  values: readonly Scalar[],
  { serverStatus, unsendable }: MysqlClient,
): string {
  if (unsendable) assertSendable(sql, unsendable)
  if (values.length === 0) return sql
  const isPlain = ((serverStatus ?? 0) & NO_BACKSLASH_ESCAPES) !== 0
  const backslashEscapes = serverStatus !== undefined && !isPlain
  const inHex = backslashEscapes ? unsendable : hexIn(sql, unsendable)
  return (isPlain ? mysqlNoBackslashScanner : mysqlScanner).fill(sql, values.length, (index) =>
    literal(values[index]!, inHex, backslashEscapes),
  )
}

function assertSendable(sql: string, unsendable: RegExp): void {
  const check = (text: string): string => {
    const [character] = unsendable.exec(text) ?? []
    if (!character) return text
    throw new Error(
      `The SQL text holds "${character}", which this connection's character set may not carry. ` +
        'Pass it as a parameter, or connect with utf8mb4.',
    )
  }
  // In doubt a name is let through: unlike a value, it has no other way to be sent.
  if (unsendable === DOUBTFUL) mysqlScanner.mapStrings(sql, check)
  else check(mysqlScanner.withoutComments(sql))
}

/** Reads the same in every `sql_mode`, and holds nothing that Sequelize takes for a parameter. */
export function mysqlLiteral(
  value: Scalar,
  unsendable: RegExp | undefined,
  statement = '',
): string {
  return shieldStrings(literal(value, hexIn(statement, unsendable), false))
}

/** A column's default cannot be a call, so there a backslash goes in hex too. */
function hexIn(
  statement: string,
  unsendable: RegExp | undefined,
): Pick<RegExp, 'test'> | undefined {
  if (!/^\s*(create|alter)\s+(temporary\s+)?table\b/i.test(statement)) return unsendable
  return { test: (text) => text.includes('\\') || Boolean(unsendable?.test(text)) }
}

function literal(
  value: Scalar,
  inHex: Pick<RegExp, 'test'> | undefined,
  backslashEscapes: boolean,
): string {
  if (Buffer.isBuffer(value)) return `X'${value.toString('hex')}'`
  if (typeof value !== 'string') return String(value)
  // Only where it must be: this form does not have the connection's collation.
  if (inHex?.test(value)) return `_utf8mb4 X'${Buffer.from(value).toString('hex')}'`
  if (!/['\\]/.test(value)) return `'${value}'`
  if (!value.includes('\\')) return quoteString(value)
  // Doubling ends the string at the same place in either mode, even if the flag were stale.
  const doubled = quoteString(value)
    .replaceAll('\\', '\\\\')
    // After a `set names` that the driver missed, a multibyte character could swallow a backslash.
    .replace(/(?<=[\u0080-\uffff])\\/g, "' '\\")
  // '\\' is one backslash or two, by the mode, so this halves them only where the server has not.
  return backslashEscapes ? doubled : String.raw`replace(${doubled}, '\\', left('\\', 1))`
}
