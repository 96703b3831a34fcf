import { sql, type Kysely } from 'kysely'
import type { Template } from '../../engines/engine.js'
import { ask } from '../../engines/introspection.js'
import { askForText } from '../../engines/mysql/indexes.js'
import { attributeOfColumn, type UniqueKey } from '../../models/index.js'
import { noIndexError } from '../conflict-key.js'
import type { LooseTables } from '../options.js'
import { realIndexesOf, realTableOf, type Job } from './shape.js'

const HAS_NULL_BRANCH = /(,|\bthen|\belse)\s*null\b|\bcase\b(?!.*\belse\b)/
/** The tests of an `if` or a `case`, down to two levels of parentheses. */
const TESTS = /\bif\((?:[^(),]|\((?:[^()]|\([^()]*\))*\))*,|\b(case|when)\b.*?\bthen\b/g

const FOLDED_COLUMN = /((?:\b(?:lower|upper|lcase|ucase|trim)\()+)`([^`]+)`\)/g

/** A part of an index, in lower case: a column, or on MySQL 8 an expression. */
interface Part {
  readonly column?: string | undefined
  readonly expression?: string
}

/**
 * MySQL takes no conflict target, so with no such index every row would be inserted anew. It is
 * looked up for each call: a migration can drop it while the app runs. Answers whether the index
 * leaves the key unique among only some rows, and what it applies to the key before comparing.
 */
export async function checkUniqueIndex(
  db: Kysely<LooseTables>,
  job: Job,
): Promise<Pick<Job, 'mayRepeatKey'> & Pick<UniqueKey, 'foldings'>> {
  const { table, key } = job
  const realName = job.view.name
  const wanted = key.attributes.map(({ column }) => column.toLowerCase())
  const indexes = (await realIndexesOf(db, job)).map(({ parts, expressions }) =>
    parts.map((part, position): Part => {
      const expression = expressions?.[position]?.toLowerCase()
      return expression ? { expression } : { column: part?.column.toLowerCase() }
    }),
  )
  const isKeyColumn = ({ column = '' }: Part): boolean => wanted.includes(column)
  if (indexes.some((parts) => parts.every(isKeyColumn))) return {}
  // A view shows no indexes, so there the model is believed.
  if (key.isDeclared && (await isView(db, job))) return { foldings: key.foldings }

  // An index on generated columns is MySQL's way to have a partial one, or one on `lower(email)`.
  const generated = await askForText(
    db,
    sql`select column_name as name, generation_expression as expression
    from information_schema.columns
    where table_schema = coalesce(${realName.schema}, database()) and table_name = ${realName.name}`,
  )
  const expressionOf = ({ column, expression }: Part): string =>
    expression ??
    generated.find(({ name }) => name!.toLowerCase() === column)?.expression?.toLowerCase() ??
    ''
  const readsKey = (part: Part): boolean =>
    isKeyColumn(part) || wanted.some((column) => expressionOf(part).includes(`\`${column}\``))
  // `concat(email, tenant)` is a wider key. A soft-delete column only sets deleted rows apart.
  const allowed = [...wanted, table.deletedAt?.column.toLowerCase()]
  const isFlag = (column: string): boolean => !!attributeOfColumn(table, column)?.type.is('boolean')
  const widensKey = (part: Part): boolean => {
    // `nullif(live, 0)` has one value for the rows that it does not leave out.
    const [, flag] = /^nullif\(`([^`]+)`,\s*\w+\)$/.exec(expressionOf(part)) ?? []
    return (
      !(flag && isFlag(flag)) &&
      columnsInResult(expressionOf(part)).some((one) => !allowed.includes(one))
    )
  }
  const followsKey = (parts: readonly Part[]): boolean =>
    parts.some(readsKey) &&
    parts.every((part) => isKeyColumn(part) || (expressionOf(part) !== '' && !widensKey(part)))
  const parts = indexes.find(followsKey)
  if (parts) {
    const foldings = wanted.map((column) => foldingOf(column, parts.map(expressionOf)))
    return { mayRepeatKey: true, foldings: foldings.some(Boolean) ? foldings : undefined }
  }
  throw noIndexError(table, key)
}

/** The calls directly around a column in one of an index's expressions, as in `lower(trim(email))`. */
function foldingOf(column: string, expressions: readonly string[]): Template | undefined {
  for (const [, calls, name] of expressions.join(' ').matchAll(FOLDED_COLUMN))
    if (name === column) return [calls!, calls!.replace(/\w+\(/g, ')')]
  return undefined
}

/** The test in `if(live, email, null)` only leaves rows out of the index, so it does not count. */
function columnsInResult(expression: string): string[] {
  const result = HAS_NULL_BRANCH.test(expression) ? expression.replace(TESTS, ' ') : expression
  return result.match(/(?<=`)[^`(), ]+(?=`)/g) ?? []
}

async function isView(db: Kysely<LooseTables>, { view }: Job): Promise<boolean> {
  const realName = view.name
  const views = sql`select 1 from information_schema.tables where table_type = 'VIEW'
    and table_schema = coalesce(${realName.schema}, database()) and table_name = ${realName.name}`
  return (await ask(db, views)).length > 0
}

export async function readColumnTypes(
  db: Kysely<LooseTables>,
  job: Job,
): Promise<Map<string, string>> {
  const rows = await askForText(db, sql`show columns from ${realTableOf(job)}`)
  return new Map(rows.map(({ field, type }) => [field!.toLowerCase(), type!.toLowerCase()]))
}
