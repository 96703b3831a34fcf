import { OnDuplicateKeyNode, type ColumnUpdateNode, type OperationNode } from 'kysely'
import { UniqueConstraintError } from 'sequelize'
import type { Template } from '../../engines/engine.js'
import { engineOf } from '../../engines/index.js'
import { encodeAs, incoming, type Attribute } from '../../models/index.js'
import { around, binary, choose, joined, raw, reference, tableNode } from '../../util/nodes.js'
import { quoteAll } from '../../util/objects.js'
import { asUpdates, type StoredUpdate } from '../assignments.js'
import { namesOf } from '../attributes.js'
import { folded } from '../conflict-key.js'
import { readersFirst, storedReads } from './assignment-order.js'
import { checkUniqueIndex, readColumnTypes } from './mysql-table.js'
import { idName, insertInto, run, valuesList, type Job, type Shape } from './shape.js'

const ER_DATA_OUT_OF_RANGE = 1690
const VARIABLE = '@kysely_upsert'

/**
 * Both branches of a `case` are converted to one type, and the stored value has to survive that.
 * An exact number survives as text, a FLOAT only as a double, and JSON only as JSON.
 */
const LOSSLESS_BESIDE: readonly (readonly [columnType: RegExp, value: Template])[] = [
  [/^(decimal|\w*int)\b(?<!point)/, ['concat(', ')']],
  [/^(float|double)/, ['(', ') + 0e0']],
  [/^json/, ['cast(', ' as json)']],
]

export const mysqlShape: Shape = {
  // The sizes are upper bounds, and the smallest default `max_allowed_packet` is 4 MB.
  limits: { rows: 5000, parameters: Infinity, bytes: 2 ** 20 },
  readsWithLock: true,
  refusesHiddenRows: true,

  async inspect(db, job, hasConditionalExpressions) {
    const { mayRepeatKey, foldings } = await checkUniqueIndex(db, job)
    const columnTypes = hasConditionalExpressions ? await readColumnTypes(db, job) : undefined
    return { ...job, key: { ...job.key, foldings }, mayRepeatKey, columnTypes }
  },

  async write(db, job, { batch }) {
    const { updates, usesVariable } = guardedAssignments(job, batch.layout.update)
    const insert = {
      ...insertInto(job, batch, valuesList(batch)),
      onDuplicateKey: OnDuplicateKeyNode.create(updates),
    }
    const { insertId } = await run(db, job, insert).catch((error: Error) => {
      throw isGuardError(error) ? otherKeyError(job, error) : error
    })
    if (usesVariable) await run(db, job, raw([`set ${VARIABLE} = null`]))
    const position = job.table.primaryKey.findIndex(({ definition }) => definition.autoIncrement)
    return position >= 0 && insertId ? [{ [idName(position)]: insertId }] : []
  },
}

/**
 * MySQL updates whichever row collides on any unique key. The first assignment has a guard that
 * overflows, and so fails the statement, when that row is not the one with the incoming key.
 */
function guardedAssignments(
  { name, table, key, columnTypes, shownIf }: Job,
  { assignments, condition }: StoredUpdate,
): { updates: ColumnUpdateNode[]; usesVariable: boolean } {
  const stored = (attribute: Attribute): OperationNode => reference(tableNode(name), attribute.name)
  const sameKey = joined(
    [
      ...key.attributes.map((one, index) =>
        binary(folded(key, index, stored(one)), '=', folded(key, index, incoming(one.name))),
      ),
      ...(shownIf ? [shownIf] : []),
    ],
    ' and ',
  )
  let guard = raw(['exp(1000 * ((', ') is not true))'], [sameKey])

  const assigned = [...assignments.keys()]
  const readsOf = (node: OperationNode): Attribute[] =>
    storedReads(
      node,
      assigned.flatMap((one) => table.sharersOf(one)),
      engineOf(table.model.sequelize!).grammar,
    ).map((one) => table.mainOf(one))
  const orderWith = (shared: readonly Attribute[]): Attribute[] | undefined =>
    readersFirst(
      new Map([...assignments].map(([one, node]) => [one, [...readsOf(node), ...shared]])),
    )
  let test = condition
  let order = orderWith(condition ? readsOf(condition) : [])
  const usesVariable = !order && condition !== undefined
  if (usesVariable) {
    // No order leaves the condition's inputs alone, so its answer is kept from before the first.
    guard = raw(['', ` + (${VARIABLE} := (`, ') is true)'], [guard, condition])
    test = raw([VARIABLE])
    order = orderWith([])
  }
  if (!order) {
    throw new Error(
      `On MySQL, "update" expressions cannot read each other's stored values in a circle ` +
        `(among ${quoteAll(namesOf(assigned))}). Use separate statements.`,
    )
  }

  const valueOf = (attribute: Attribute): OperationNode => {
    const value = assignments.get(attribute)
    if (!value || !test) return value ?? stored(attribute)
    const type = columnTypes?.get(attribute.column.toLowerCase()) ?? ''
    const cast = LOSSLESS_BESIDE.find(([pattern]) => pattern.test(type))?.[1]
    return choose(
      test,
      cast ? around(cast, encodeAs(value, attribute, 'write')) : value,
      stored(attribute),
    )
  }
  const [first = key.attributes[0]!, ...rest] = order
  const guarded = new Map([
    [first, choose(guard, valueOf(first))],
    ...rest.map((attribute) => [attribute, valueOf(attribute)] as const),
  ])
  return { updates: asUpdates(guarded), usesVariable }
}

function isGuardError(error: unknown): boolean {
  const { errno, message = '' } =
    (error as { parent?: { errno?: number; message?: string } }).parent ?? {}
  return errno === ER_DATA_OUT_OF_RANGE && /exp\(+1000/.test(message)
}

function otherKeyError({ table, key, shownIf }: Job, error: Error): Error {
  const message =
    `A row collides with a different ${table.model.name} on a unique key other than ` +
    `${quoteAll(namesOf(key.attributes))}${shownIf ? `, or with one that its scope hides from "returning"` : ''}. Nothing was written.`
  return new UniqueConstraintError({ message, parent: (error as UniqueConstraintError).parent })
}
