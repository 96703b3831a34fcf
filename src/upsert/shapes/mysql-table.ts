import { sql, type Kysely } from 'kysely'
import { quoteAll } from '../../util/objects.js'
import { namesOf } from '../attributes.js'
import type { LooseTables } from '../options.js'
import { ask } from '../unique-indexes.js'
import { realTableOf, type Job } from './shape.js'

const HAS_NULL_BRANCH = /(,|\bthen|\belse)\s*null\b|\bcase\b(?!.*\belse\b)/
/** The tests of an `if` or a `case`, down to two levels of parentheses. */
const TESTS = /\bif\((?:[^(),]|\((?:[^()]|\([^()]*\))*\))*,|\b(case|when)\b.*?\bthen\b/g

interface IndexRow {
  readonly Key_name: string
  readonly Column_name: string | null
  /** MySQL 8 gives this in the place of a column. */
  readonly Expression?: string | null
}

interface GeneratedRow {
  readonly name: string
  readonly expression: string | null
}

/**
 * MySQL takes no conflict target, so with no such index every row would be inserted anew. It is
 * looked up for each call: a migration can drop it while the app runs. Answers whether the index
 * leaves the key unique among only some rows.
 */
export async function checkUniqueIndex(db: Kysely<LooseTables>, job: Job): Promise<boolean> {
  const { table, key, realName } = job
  const wanted = key.attributes.map(({ column }) => column.toLowerCase())
  const rows = await ask(
    db,
    sql<IndexRow>`show index from ${realTableOf(job)} where Non_unique = 0`,
  )
  const indexes = rows.map(({ Key_name }) => rows.filter((row) => row.Key_name === Key_name))
  const isKeyColumn = ({ Column_name }: IndexRow): boolean =>
    wanted.includes(lowerText(Column_name))
  if (indexes.some((parts) => parts.every(isKeyColumn))) return false
  // A view shows no indexes, so there the model is believed.
  if (key.isDeclared && (await isView(db, job))) return false

  // An index on generated columns is MySQL's way to have a partial one, or one on `lower(email)`.
  const generated = await ask(
    db,
    sql<GeneratedRow>`select column_name as name, generation_expression as expression
    from information_schema.columns
    where table_schema = coalesce(${realName.schema}, database()) and table_name = ${realName.name}`,
  )
  const expressionOf = ({ Column_name, Expression }: IndexRow): string =>
    lowerText(
      Expression ??
        generated.find(({ name }) => lowerText(name) === lowerText(Column_name))?.expression,
    )
  const readsKey = (part: IndexRow): boolean =>
    isKeyColumn(part) || wanted.some((column) => expressionOf(part).includes(`\`${column}\``))
  // `concat(email, tenant)` is a wider key. A soft-delete column only sets deleted rows apart.
  const allowed = [...wanted, table.deletedAt?.column.toLowerCase()]
  const widensKey = (part: IndexRow): boolean =>
    readsKey(part) && columnsInResult(expressionOf(part)).some((one) => !allowed.includes(one))
  const followsKey = (parts: readonly IndexRow[]): boolean =>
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
  const rows = await ask(
    db,
    sql<{ Field: string; Type: string }>`show columns from ${realTableOf(job)}`,
  )
  return new Map(rows.map(({ Field, Type }) => [lowerText(Field), lowerText(Type)]))
}

/** MySQL 8 sends some of these columns as binary. */
function lowerText(text: string | Buffer | null | undefined): string {
  return String(text ?? '').toLowerCase()
}
