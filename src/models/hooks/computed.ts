// The values of SQL expressions, worked out by a select so that an instance can be given them.

import { types } from 'node:util'
import { ExpressionWrapper, type OperationNode, type SelectionNode } from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { codeOf } from '../../engines/raw-code.js'
import { integerBytes } from '../../engines/sql-types.js'
import {
  aliased,
  around,
  calledName,
  descendantsOf,
  raw,
  reference,
  selectFrom,
  selection,
  tableNode,
} from '../../util/nodes.js'
import { copyOf, type Row } from '../../util/objects.js'
import type { Attribute } from '../catalog/attribute.js'
import { encodeAs } from '../values/encode.js'
import { viewNode } from '../view/model-use.js'
import { expressionError } from '../write/instance.js'
import type { HookedTable } from './hooked-table.js'

/** A value that a write gives as SQL. */
export class Computed {
  /** What a select has to give. */
  readonly selections: SelectionNode[]

  readonly #target: HookedTable
  readonly #attribute: Attribute
  readonly #alias: string

  constructor(target: HookedTable, name: string, expression: OperationNode, position: number) {
    const { table, context } = target
    const attribute = table.attribute(name)
    if (!attribute || (context.options.accessors && table.hasSetter(name)))
      throw expressionError(table, name)
    const encoded = encodeAs(expression, attribute, 'result')
    const template = context.grammar.assignedAs?.[attribute.type.family!]
    const converted = template ? around(template, encoded) : typedAs(target, attribute, encoded)
    this.#target = target
    this.#attribute = attribute
    this.#alias = `computed_${position}`
    this.selections = [undecoded(converted, this.#alias)]
    const isLoose = context.grammar.convertsTextLoosely && attribute.type.is('integer', 'timestamp')
    if (isLoose && !countsUp(encoded, context.grammar))
      this.selections.push(undecoded(encoded, `${this.#alias}_given`))
  }

  /** The value as an instance would have it, had it been stored and read. */
  valueIn(row: Row): unknown {
    let value = row[this.#alias]
    const { type, name } = this.#attribute
    const given = row[`${this.#alias}_given`] ?? null
    if (value === null && given !== null) throw invalidError(name, 'date')
    if (value === null) return null
    if (type.is('integer') && typeof given === 'string') value = rounded(given, name)
    if (type.is('json') && typeof value === 'string') {
      if (!hasLongNumber(value)) return JSON.parse(value)
      throw this.#target.refusal(
        `would round a number in the JSON of "${name}". Keep it there as text`,
      )
    }
    // A driver gives a wide number as text. Only one that a double could not hold stays so.
    const isNumber =
      type.is('float') || (type.is('integer') && Math.abs(Number(value)) <= Number.MAX_SAFE_INTEGER)
    const staysText =
      type.is('integer') &&
      integerBytes(type.column) === 8 &&
      this.#target.context.grammar.typesParametersEarly
    if (isNumber && !staysText && /^-?\d/.test(`${value as string}`)) return Number(value)
    if (type.is('timestamp') && typeof value === 'string')
      value = value.replace(/^\d+-\d+-\d+$/, '$& 00:00:00')
    const decode = this.#attribute.decoder()
    value = decode ? decode(value) : value
    if (types.isDate(value) && Number.isNaN(value.getTime())) throw invalidError(name, 'date')
    return value
  }
}

function invalidError(name: string, kind: string): TypeError {
  return new TypeError(`The value for "${name}" is not a valid ${kind}.`)
}

/** The empty part keeps it from being decoded as whichever attribute it happens to be. */
function undecoded(value: OperationNode, alias: string): SelectionNode {
  return selection(aliased(raw(['(', '', ')'], [value, raw([''])]), alias))
}

/** Whether SQL advances a variable or a sequence, and so must not be worked out twice. */
function countsUp(value: OperationNode, grammar: Grammar): boolean {
  return descendantsOf(value).some((one) =>
    /:=|\bnext\s*val/i.test(calledName(one) ?? codeOf(one, grammar)),
  )
}

/** Text as a whole number, with halves away from zero, and exactly also past 2^53. */
function rounded(text: string, name: string): string {
  const plain = /\de/i.test(text) && Number.isFinite(Number(text)) ? Number(text).toFixed(9) : text
  const [, sign, whole, tenth = '0'] =
    /^\s*(?:(-)|\+)?(?=\.?\d)(\d*)(?:\.(\d)?\d*)?\s*$/.exec(plain) ?? []
  if (whole === undefined) throw invalidError(name, 'whole number')
  return String((BigInt(whole) + (tenth >= '5' ? 1n : 0n)) * (sign ? -1n : 1n))
}

/** Whether JSON text has a number that JavaScript would write back with other digits. */
function hasLongNumber(json: string): boolean {
  const numbers = json.replace(/"(?:[^"\\]|\\.)*"/g, '').match(/\d[\d.]*(e[-+]?\d+)?/gi) ?? []
  const digitsOf = (text: string): string => text.replace(/e.*|\./gi, '').replace(/^0+|0+$/g, '')
  return numbers.some((text) => digitsOf(text) !== digitsOf(String(Number(text))))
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
  if (!(value instanceof ExpressionWrapper)) return value
  const node = value.toOperationNode()
  // No select can work this one out.
  if (/^\s*default\s*$/i.test(codeOf(node, target.context.grammar)))
    throw target.refusal(`cannot be given "default" for "${name}". Give a value, or leave it out`)
  return new Computed(target, name, node, position)
}

export function selectionsFor(values: Iterable<unknown>): SelectionNode[] {
  return [...values].flatMap((value) => (value instanceof Computed ? value.selections : []))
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
