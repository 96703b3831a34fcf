// An upsert's arguments as one insert with a conflict update, which the app's plugins can change.

import {
  expressionBuilder,
  isExpression,
  isOperationNodeSource,
  type ColumnUpdateNode,
  type OperationNode,
} from 'kysely'
import type { Insert, ModelView, NewRow } from '../models/index.js'
import { assignment, columnNode, valueNode } from '../util/nodes.js'
import { isPlainObject, kindOf } from '../util/objects.js'
import { attributeNamed, attributesNamed } from './attributes.js'
import type { LooseOptions } from './options.js'

/** What happens to a stored row that an incoming one matches, as the call and the plugins have it. */
export interface Conflict {
  /** The names to copy from each row that gives them. Undefined for all but the keys and `uncopied`. */
  readonly copied: readonly string[] | undefined
  readonly uncopied?: readonly string[]
  /** What a plugin has put in the place of `excluded.name`, by that name. */
  readonly rewritten?: ReadonlyMap<string, OperationNode>
  /** The assignments that are the same for every row. */
  readonly expressions: readonly ColumnUpdateNode[]
  /** Set where the call gave expressions, which then apply even though nothing is copied. */
  readonly isByExpressions: boolean
  readonly where: OperationNode | undefined
}

export interface Request {
  /** The table's name in the conflict's expressions. */
  readonly name: string
  readonly insert: Insert
  readonly conflict: Conflict
  /** The `conflict` option. */
  readonly key: unknown
}

export function readRequest(
  name: string,
  view: ModelView,
  rows: readonly unknown[],
  { update: given, where, conflict: key }: LooseOptions,
): Request {
  const { table, context } = view
  const isInput = (one: string): boolean => !!context.options.accessors && table.unstored.has(one)
  const names = new Set<string>()
  const newRows = Array.from(rows, (values, index): NewRow => {
    if (!isPlainObject(values)) {
      throw new TypeError(
        `Row ${index} must be a plain object of attributes, not ${kindOf(values)}. ` +
          'For a model instance, pass instance.dataValues.',
      )
    }
    for (const key in values) {
      if (!table.attribute(key) && !isInput(key)) attributeNamed(table, key, `row ${index}`)
      const value = values[key]
      if (typeof value === 'function' || (typeof value === 'object' && isExpression(value)))
        throw notAValue(key)
      if (value !== undefined) names.add(key)
    }
    return { values }
  })

  const update = evaluate(given)
  const isByExpressions = isPlainObject(update)
  const expressions = Object.entries(isByExpressions ? update : {}).flatMap(([key, value]) => {
    if (value === undefined) return []
    if (!isInput(key)) attributeNamed(table, key, '"update"')
    const result = evaluate(value) ?? null
    return assignment(
      columnNode(key),
      isOperationNodeSource(result) ? result.toOperationNode() : valueNode(result),
    )
  })
  const listed = Array.isArray(update) ? (update as string[]) : undefined
  if (update !== undefined && !isByExpressions)
    attributesNamed(table, listed?.filter((one) => !isInput(one)) ?? update, 'update')
  const condition = evaluate(where)
  if (condition !== undefined && !isOperationNodeSource(condition)) {
    throw new TypeError(
      `The "where" option must be a Kysely expression, such as (eb) => eb('a', '<', 1).`,
    )
  }
  return {
    name,
    key,
    insert: { view, names: [...names], rows: newRows, source: 'values' },
    conflict: {
      copied: isByExpressions ? [] : listed,
      expressions,
      isByExpressions,
      where: condition?.toOperationNode(),
    },
  }
}

function notAValue(name: string): Error {
  return new TypeError(
    `upsert() takes values in its rows, but "${name}" is an expression. ` +
      'Put it in the "update" option, or use insertInto().',
  )
}

function evaluate(option: unknown): unknown {
  return typeof option === 'function'
    ? (option as (eb: unknown) => unknown)(expressionBuilder())
    : option
}
