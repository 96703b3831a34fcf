import { antlr4tsSQL, SQLDialect } from 'antlr4ts-sql'

const grammar = new antlr4tsSQL(SQLDialect.TSQL)
const checked = new Map<string, string[]>([
  // Valid T-SQL that the grammar has no rule for: a statement that opens with a parenthesis.
  ['(select id from item) union (select id from other)', []],
])

/** What a real T-SQL grammar objects to in a statement. It knows syntax, not names or types. */
export function syntaxErrorsIn(text: string) {
  if (!checked.has(text)) {
    const errors: string[] = []
    const syntaxError = (...details: unknown[]) => errors.push(`${details[4]} in: ${text}`)
    const tokens = grammar.getTokens(text, [{ syntaxError }])
    grammar.getParser(tokens, [{ syntaxError }]).tsql_file()
    checked.set(text, errors)
  }
  return checked.get(text)!
}
