import {
  sql,
  type Compilable,
  type Expression,
  type Kysely,
  type OperationNode,
  type SqlBool,
} from 'kysely'
import { withOptions } from '../../dialect/index.js'
import { MSSQL_MAX_PARAMETERS } from '../../engines/mssql/statement.js'
import { decimalText } from '../../engines/parameters.js'
import {
  encodedNode,
  HOLDLOCK,
  relationNote,
  SqlFragment,
  type Attribute,
} from '../../models/index.js'
import {
  aliased,
  around,
  binary,
  identifier,
  joined,
  raw,
  reference,
  tableNode,
} from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import { asExpression, asUpdateObject, incoming } from '../assignments.js'
import { namesOf } from '../attributes.js'
import type { Batch } from '../batches.js'
import { keyAmong, type ConflictKey } from '../conflict-key.js'
import type { LooseTables } from '../options.js'
import {
  idSelections,
  realIndexesOf,
  realTableOf,
  unscoped,
  type Job,
  type Shape,
} from './shape.js'

const NULL = raw(['null'])
const WRITTEN = sql.id('#written')

export const mssqlShape: Shape = {
  limits: { rows: 1000, parameters: MSSQL_MAX_PARAMETERS, bytes: 32 * 2 ** 20 },
  keepsIdentity: true,
  // The driver rounds a decimal to a double, and a time to milliseconds.
  exact: ({ type }) =>
    type.is('timestamp', 'date', 'decimal') ? ['convert(nvarchar(64), ', ', 126)'] : undefined,

  /** A merge needs no index, and would update the rows outside a filtered one without a word. */
  async inspect(db, job) {
    const { key, table } = job
    if (key.predicate || table.primaryKey.some((one) => key.attributes.includes(one))) return job
    const real = keyAmong(await realIndexesOf(db, job), table, key)
    return real?.predicate && !onlyExcludesNulls(real) ? { ...job, key: real } : job
  },

  async write(db, job, { batch, update: { assignments, condition }, reportsIds }) {
    const { columns } = batch.layout
    // A soft-deleted row still holds its key, so it must be matched.
    const seeingAll = withOptions(db, { paranoid: false })
    let merge = seeingAll
      .mergeInto(job.name)
      .using(
        sql<Row>`${asExpression(incomingRows(seeingAll, job, batch))}`.as('excluded'),
        (join) => join.on(asExpression<SqlBool>(matchCondition(job))),
      )
    if (assignments.size > 0) {
      const matched = condition
        ? merge.whenMatchedAnd(sql<SqlBool>`(${asExpression(condition)})`)
        : merge.whenMatched()
      merge = matched.thenUpdateSet(asUpdateObject(assignments) as never)
    }
    merge = merge
      .whenNotMatched()
      .thenInsertValues(
        asUpdateObject(new Map(columns.map((one) => [one, incoming(one)]))) as never,
      )
      .modifyEnd(asExpression(HOLDLOCK))
    const ids = reportsIds ? idSelections(mssqlShape, job, 'inserted') : []
    let statement: Expression<unknown> | Compilable<unknown> = merge
    if (ids.length > 0) {
      const reporting = merge.output(ids as never)
      statement = job.table.model.options.hasTrigger
        ? throughTemporaryTable(seeingAll, job, reporting)
        : reporting
    }
    // The setting, like a temporary table, ends with the `sp_executesql` call of the statement.
    const hasIds = columns.some(({ definition }) => definition.autoIncrement)
    const setting = hasIds ? sql`set identity_insert ${realTableOf(job)} on; ` : sql``
    return (await sql<Row>`${setting}${statement}`.execute(seeingAll)).rows
  },
}

/** The usual filter of SQL Server, whose unique indexes would otherwise take only one null. */
function onlyExcludesNulls({ attributes, predicate = '' }: ConflictKey): boolean {
  const tests = attributes.map(({ column }) => `[${column}] is not null`.toLowerCase())
  return predicate
    .toLowerCase()
    .replace(/[()]/g, '')
    .split(' and ')
    .every((test) => tests.includes(test))
}

/** A table with a trigger takes `output` only with `into`. */
function throughTemporaryTable(
  db: Kysely<LooseTables>,
  job: Job,
  merge: { modifyEnd(modifier: Expression<unknown>): unknown },
): Expression<unknown> {
  // A union sheds the identity property, which would keep the ids from being copied.
  const none = unscoped(db).selectFrom(job.name).top(0).select(idSelections(mssqlShape, job))
  const ids = none.unionAll(none).as('ids')
  return sql`select * into ${WRITTEN} from ${ids}; ${merge.modifyEnd(sql`into ${WRITTEN}`)} select * from ${WRITTEN}`
}

/**
 * The rows, with every attribute, so that expressions and the index's condition can read any of
 * them. The union with an empty select gives each the type that its column really has.
 */
function incomingRows(db: Kysely<LooseTables>, job: Job, { layout, rows }: Batch): OperationNode {
  const { table } = job
  // A list of values types a column of nothing but nulls as an int, which a date refuses.
  const places = [...layout.columns.keys()].filter((place) =>
    rows.some(({ encoded }) => !isNull(encoded[place])),
  )
  const given = places.map((place) => layout.columns[place]!)
  const tuples = rows.map(({ encoded }) => {
    const cells = places.map((place) => cellOf(layout.columns[place]!, encoded[place]))
    return around(['(', ')'], cells.length > 0 ? joined(cells, ', ') : raw(['0']))
  })
  const typed = unscoped(db)
    .selectFrom(job.name)
    .top(0)
    .select((eb) => table.stored.map(({ name }) => eb.ref(name).as(name)))
  const selections = table.stored.map((attribute) => {
    const main = table.mainOf(attribute)
    return given.includes(main) ? identifier(main.name) : NULL
  })
  const names = given.length > 0 ? namesOf(given) : ['nothing']
  const columns = table.stored.map((attribute) => ({ name: attribute.name, attribute }))
  return raw(
    ['(', 'select * from ', ' union all select ', ' from (values ', ') as ', ' (', '))'],
    [
      relationNote({ columns, isOpen: false, isHidden: true }),
      aliased(typed.toOperationNode(), 'typed'),
      joined(selections, ', '),
      joined(tuples, ', '),
      identifier('given'),
      joined(names.map(identifier), ', '),
    ],
  )
}

function isNull(value: unknown): boolean {
  return value === null || (SqlFragment.is(value) && value.texts.join() === 'null')
}

function cellOf({ type }: Attribute, value: unknown): OperationNode {
  if (isNull(value)) return NULL
  // One type is chosen for a whole column of `values`, and a number would pull text along.
  const isExact = type.is('decimal', 'money') || type.column.text === 'bigint'
  const isNumber = typeof value === 'number' || typeof value === 'bigint'
  return encodedNode(isExact && isNumber ? decimalText(value) : value)
}

function matchCondition({ name, table, key: { attributes, predicate } }: Job): OperationNode {
  const conditions: OperationNode[] = attributes.map((one) =>
    binary(reference(tableNode(name), one.name), '=', incoming(one)),
  )
  // A filtered index relates two rows only when both are in it. Its condition has bare column names.
  for (const row of predicate ? [name, 'excluded'] : []) {
    const columns = table.columns.map((one) =>
      aliased(reference(tableNode(row), one.name), one.column),
    )
    conditions.push(
      raw(
        ['exists (select 1 from (select ', ') as ', ` where ${predicate})`],
        [joined(columns, ', '), identifier('indexed')],
      ),
    )
  }
  return joined(conditions, ' and ')
}
