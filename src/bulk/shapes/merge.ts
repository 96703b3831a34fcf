import {
  AndNode,
  JoinNode,
  MatchedNode,
  OutputNode,
  ParensNode,
  QueryNode,
  sql,
  ValueListNode,
  ValuesNode,
  type Expression,
  type MergeQueryNode,
  type OperationNode,
  type UpdateQueryNode,
  type WhenNode,
} from 'kysely'
import { HIDDEN_PREDICATE } from '../../engines/introspection.js'
import { MSSQL_MAX_PARAMETERS } from '../../engines/mssql/statement.js'
import { decimalText } from '../../engines/parameters.js'
import {
  encodedNode,
  HOLDLOCK,
  incoming,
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
  selection,
  tableNode,
} from '../../util/nodes.js'
import { quoteAll } from '../../util/objects.js'
import { asExpression, asUpdates } from '../assignments.js'
import { namesOf } from '../attributes.js'
import type { Batch } from '../batches.js'
import { keyAmong, type ConflictKey } from '../conflict-key.js'
import {
  idSelections,
  insertInto,
  plannedTable,
  realIndexesOf,
  realTableOf,
  run,
  selectFromTable,
  type Job,
  type Shape,
} from './shape.js'

const NULL = raw(['null'])
const WRITTEN = sql.id('#written')

export const mssqlShape: Shape = {
  limits: { rows: 1000, parameters: MSSQL_MAX_PARAMETERS, bytes: 32 * 2 ** 20 },
  keepsIdentity: true,

  /** A merge needs no index, and would update the rows outside a filtered one without a word. */
  async inspect(db, job) {
    const { key, table } = job
    if (key.predicate || table.primaryKey.some((one) => key.attributes.includes(one))) return job
    const real = keyAmong(await realIndexesOf(db, job), table, key)
    if (real?.predicate === HIDDEN_PREDICATE) {
      throw new Error(
        `The unique index of ${table.model.name} on ${quoteAll(namesOf(key.attributes))} has a filter that this ` +
          'login may not read. Grant it VIEW DEFINITION on the table, or declare the index in the model.',
      )
    }
    return real?.predicate && !onlyExcludesNulls(real) ? { ...job, key: real } : job
  },

  async write(db, job, { batch, reportsIds }) {
    const {
      columns,
      update: { assignments, condition },
    } = batch.layout
    const when = (not: boolean, result: OperationNode, test?: OperationNode): WhenNode => {
      const matched = MatchedNode.create(not)
      const own = test && AndNode.create(matched, ParensNode.create(test))
      return { kind: 'WhenNode', condition: own ?? matched, result }
    }
    const update: UpdateQueryNode = { kind: 'UpdateQueryNode', updates: asUpdates(assignments) }
    const values = ValuesNode.create([ValueListNode.create(namesOf(columns).map(incoming))])
    const insert = { ...insertInto(job, batch, values), into: undefined }
    const ids = reportsIds
      ? idSelections(job, 'inserted').map((id) => selection(id.toOperationNode()))
      : []
    const merge: MergeQueryNode = {
      kind: 'MergeQueryNode',
      into: plannedTable(job),
      using: JoinNode.createWithOn(
        'Using',
        aliased(excludedRows(job, batch), 'excluded'),
        matchCondition(job),
      ),
      whens: [
        ...(assignments.size > 0 ? [when(false, update, condition)] : []),
        when(true, insert),
      ],
      output: ids.length > 0 ? OutputNode.create(ids) : undefined,
      endModifiers: [HOLDLOCK],
    }
    const hasTrigger = merge.output && job.table.model.options.hasTrigger
    const statement = hasTrigger ? throughTemporaryTable(job, merge) : asExpression(merge)
    // The setting, like a temporary table, ends with the `sp_executesql` call of the statement.
    const hasIds = columns.some(({ definition }) => definition.autoIncrement)
    const setting = hasIds ? sql`set identity_insert ${realTableOf(job)} on; ` : sql``
    return (await run(db, job, sql`${setting}${statement}`.toOperationNode())).rows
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
function throughTemporaryTable(job: Job, merge: MergeQueryNode): Expression<unknown> {
  // A union sheds the identity property, which would keep the ids from being copied.
  const none = selectFromTable(job).top(0).select(idSelections(job))
  const ids = none.unionAll(none).as('ids')
  const writing = QueryNode.cloneWithEndModifier(merge, sql`into ${WRITTEN}`.toOperationNode())
  return sql`select * into ${WRITTEN} from ${ids}; ${asExpression(writing)} select * from ${WRITTEN}`
}

/**
 * The rows, with every attribute, so that expressions and the index's condition can read any of
 * them. The union with an empty select gives each the type that its column really has.
 */
function excludedRows(job: Job, { layout, rows }: Batch): OperationNode {
  const { table } = job
  // A list of values types a column of nothing but nulls as an int, which a date refuses.
  const positions = [...layout.columns.keys()].filter((position) =>
    rows.some(({ encoded }) => !isNull(encoded[position])),
  )
  const given = positions.map((position) => layout.columns[position]!)
  const tuples = rows.map(({ encoded }) => {
    const cells = positions.map((position) => cellOf(layout.columns[position]!, encoded[position]))
    return around(['(', ')'], cells.length > 0 ? joined(cells, ', ') : raw(['0']))
  })
  const typed = selectFromTable(job)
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
    binary(reference(tableNode(name), one.name), '=', incoming(one.name)),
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
