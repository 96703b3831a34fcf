// Sequelize writes a scope's `where` as text, in which tables go by the names that its own query would
// give them. Here those become the names that our query has.

import { randomUUID } from 'node:crypto'
import { codeToSwitchOff } from '../../dialect/index.js'
import { engineOf } from '../../engines/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { joinsNamedIn, whereText } from '../../sequelize/scopes.js'
import type { AliasedModel, SqlWriter } from './sql-writer.js'
import { isDeclaredAround, unquoted } from './subquery-names.js'

/** A row that a scope can name: its alias in the query, or else the way to write one of its columns. */
export type NamedRow<Sql> = string | ((column: string) => Sql)

/** By Sequelize's names. Of two rows with one name, the first is meant. */
export type NamedRows<Sql> = readonly (readonly [
  name: string | undefined,
  row: NamedRow<Sql> | undefined,
])[]

/** Stands for the table's own name. It is random, so that no value in a scope can hold it. */
const OWN = `table_${randomUUID().replaceAll('-', '')}`

const WORD = String.raw`[\w$\u0080-\uffff]+`
const QUOTED = '"[^"]*"|`[^`]*`'
const pathOf = (name: string): RegExp =>
  new RegExp(String.raw`(${name})(?:\.(${name}))?(?:\.(?:${name}))*`, 'g')
const PATH = pathOf(`${QUOTED}|${WORD}`)
const BRACKETED_PATH = pathOf(String.raw`\[[^\]]*\]|${QUOTED}|${WORD}`)

/** Nothing, if the `where` is empty. */
export function writeWhere<Sql>(
  writer: SqlWriter<Sql>,
  { model, alias }: AliasedModel,
  where: object | undefined,
  named: NamedRows<Sql>,
): Sql[] {
  const text = where ? whereText(model, where, OWN) : ''
  if (!text) return []
  const rows: NamedRows<Sql> = [[OWN, alias], ...named.filter(([name, row]) => name && row)]
  const rowNamed = (name: string): NamedRow<Sql> | undefined =>
    (rows.find(([one]) => one === name) ??
      rows.find(([one]) => one!.toLowerCase() === name.toLowerCase()))?.[1]
  const stranger = joinsNamedIn(where).find((name) => !rowNamed(name))
  if (stranger)
    throw cannotFollow(
      model,
      `uses the table "${stranger}", which only Sequelize's own query joins`,
    )

  const { name: engine, grammar } = engineOf(model.sequelize!)
  const code = grammar.scanner.code(text)
  const placeholders = engine === 'postgres' ? /(?<![\w$])\$\w/ : /(?<![\w$:])[$:]\w|\?/
  // It would take one of the statement's own values, which a client may have chosen.
  if (placeholders.test(code.replace(new RegExp(QUOTED, 'g'), '')))
    throw cannotFollow(model, 'has a placeholder in its SQL')

  const paths = [...code.matchAll(engine === 'mssql' ? BRACKETED_PATH : PATH)]
  const texts: string[] = []
  const parts: Sql[] = []
  let copied = 0
  for (const { 1: table, 2: column, index } of paths) {
    const name = unquoted(table!)
    const row = column && rowNamed(name)
    if (!row || isDeclaredAround(code, paths, name, index)) continue
    texts.push(text.slice(copied, index))
    copied = index + table!.length + (typeof row === 'string' ? 0 : column.length + 1)
    parts.push(typeof row === 'string' ? writer.output.qualifier(row) : row(unquoted(column)))
  }
  return [writer.sql`(${writer.output.splice([...texts, text.slice(copied)], parts)})`]
}

export function cannotFollow({ name }: AnyModel, reason: string): Error {
  return new Error(
    `The scope of ${name} ${reason}. Use ${name}.unscoped() or a plainer scope. If only "enforce" ` +
      `applies it, you can also use ${codeToSwitchOff('scopes')}.`,
  )
}
