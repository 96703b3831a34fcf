// The values of SQL expressions, worked out by a select so that an instance can be given them.

import { ExpressionWrapper, type OperationNode, type SelectionNode } from 'kysely'
import { integerBytes } from '../../engines/sql-types.js'
import { aliased, raw, reference, selectFrom, selection, tableNode } from '../../util/nodes.js'
import { copyOf, type Row } from '../../util/objects.js'
import type { Attribute } from '../catalog/attribute.js'
import { encodeAs } from '../values/encode.js'
import { viewNode } from '../view/model-use.js'
import { expressionError } from '../write/instance.js'
import type { HookedTable } from './hooked-table.js'

/** A value that a write gives as SQL. */
export class Computed {
  /** What a select has to give, under `alias`. */
  readonly selection: SelectionNode

  readonly #attribute: Attribute
  readonly #alias: string

  constructor(target: HookedTable, name: string, expression: OperationNode, position: number) {
    const { table, context } = target
    const attribute = table.attribute(name)
    if (!attribute || (context.options.accessors && table.hasSetter(name)))
      throw expressionError(table, name)
    const encoded = encodeAs(expression, attribute, 'result')
    // Postgres assigns anything to a text column, but would not choose between the two types.
    const typed = attribute.type.is('text') ? encoded : typedAs(target, attribute, encoded)
    // MySQL would give a time as text, which JavaScript reads in its own zone.
    const { jsonAsText, exactDate } = context.grammar
    const [before, after] = (attribute.type.is('json') && jsonAsText) ||
      (attribute.type.is('timestamp') && exactDate) || ['(', ')']
    this.#attribute = attribute
    this.#alias = `computed_${position}`
    // The empty part keeps it from being decoded as whichever attribute it happens to be.
    this.selection = selection(aliased(raw([before!, '', after!], [typed, raw([''])]), this.#alias))
  }

  /** The value as an instance would have it, had it been stored and read. */
  valueIn(row: Row): unknown {
    const value = row[this.#alias]
    const { type } = this.#attribute
    if (value === null) return null
    if (type.is('json')) return typeof value === 'string' ? JSON.parse(value) : value
    // A sum or a count has a wider type than the column, and a driver gives that as text.
    const isSmall = type.is('float') || (type.is('integer') && integerBytes(type.column) < 8)
    if (isSmall && (typeof value === 'string' || typeof value === 'bigint')) return Number(value)
    const decode = this.#attribute.decoder()
    return decode ? decode(value) : value
  }
}

/** Where a parameter or a quoted text has no type by itself, gives it that of the attribute's column. */
export function typedAs(
  target: HookedTable,
  attribute: Attribute,
  value: OperationNode,
): OperationNode {
  if (!target.context.grammar.typesParametersEarly) return value
  const table = aliased(viewNode(target.view.planned), 'typed')
  const none = selectFrom(table, [reference(tableNode('typed'), attribute.name)], raw(['false']))
  return raw(['case when false then ', ' else ', ' end'], [none, value])
}

/** A write's value as it was given, or else a {@link Computed} for its SQL. */
export function givenOrComputed(
  target: HookedTable,
  name: string,
  value: unknown,
  position: number,
): unknown {
  return value instanceof ExpressionWrapper
    ? new Computed(target, name, value.toOperationNode(), position)
    : value
}

export function selectionsFor(values: Iterable<unknown>): SelectionNode[] {
  return [...values].flatMap((value) => (value instanceof Computed ? value.selection : []))
}

/** The values for one row. Each row gets copies, since a hook may change an object in place. */
export function valuesFor(values: ReadonlyMap<string, unknown>, row: Row): Row {
  return Object.fromEntries(
    [...values].map(([name, value]) => [
      name,
      value instanceof Computed ? value.valueIn(row) : copyOf(value),
    ]),
  )
}
