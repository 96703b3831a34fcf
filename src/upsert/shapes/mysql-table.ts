import { sql, type Kysely } from 'kysely'
import { ask } from '../../engines/introspection.js'
import { askForText } from '../../engines/mysql/indexes.js'
import { quoteAll } from '../../util/objects.js'
import { namesOf } from '../attributes.js'
import type { LooseTables } from '../options.js'
import { realIndexesOf, realTableOf, type Job } from './shape.js'

const HAS_NULL_BRANCH = /(,|\bthen|\belse)\s*null\b|\bcase\b(?!.*\belse\b)/
/** The tests of an `if` or a `case`, down to two levels of parentheses. */
const TESTS = /\bif\((?:[^(),]|\((?:[^()]|\([^()]*\))*\))*,|\b(case|when)\b.*?\bthen\b/g

/** A part of an index, in lower case: a column, or on MySQL 8 an expression. */
interface Part {
  readonly column?: string | undefined
  readonly expression?: string
}

/**
 * MySQL takes no conflict target, so with no such index every row would be inserted anew. It is
 * looked up for each call: a migration can drop it while the app runs. Answers whether the index
 * leaves the key unique among only some rows.
 */
export async function checkUniqueIndex(db: Kysely<LooseTables>, job: Job): Promise<boolean> {
  const { table, key, realName } = job
  const wanted = key.attributes.map(({ column }) => column.toLowerCase())
  const indexes = (await realIndexesOf(db, job)).map(({ parts, expressions }) =>
    parts.map((part, place): Part => {
      const expression = expressions?.[place]?.toLowerCase()
      return expression ? { expression } : { column: part?.column.toLowerCase() }
    }),
  )
  const isKeyColumn = ({ column = '' }: Part): boolean => wanted.includes(column)
  if (indexes.some((parts) => parts.every(isKeyColumn))) return false
  // A view shows no indexes, so there the model is believed.
  if (key.isDeclared && (await isView(db, job))) return false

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
  const widensKey = (part: Part): boolean =>
    readsKey(part) && columnsInResult(expressionOf(part)).some((one) => !allowed.includes(one))
  const followsKey = (parts: readonly Part[]): boolean =>
    parts.some(readsKey) &&
    parts.every((part) => isKeyColumn(part) || (expressionOf(part) !== '' && !widensKey(part)))
  if (indexes.some(followsKey)) return true
  throw new Error(
    `The table of ${table.model.name} has no unique index on ${quoteAll(namesOf(key.attributes))}. ` +
      'Add one, or name another key in "conflict".',
  )
}

/** The test in `if(live, email, null)` only leaves rows out of the index, so it does not count. */
function columnsInResult(expression: string): string[] {
  const result = HAS_NULL_BRANCH.test(expression) ? expression.replace(TESTS, ' ') : expression
  return result.match(/(?<=`)[^`(), ]+(?=`)/g) ?? []
}

async function isView(db: Kysely<LooseTables>, { realName }: Job): Promise<boolean> {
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
