import { isExpression } from 'kysely'
import { assertAgree, SqlFragment, type Attribute, type ModelTable } from '../models/index.js'
import { isPlainObject, kindOf, type Row } from '../util/objects.js'
import { attributeNamed, isSupplied, suppliersOf } from './attributes.js'
import type { ConflictKey } from './conflict-key.js'

/** Which attributes a row supplies. Rows of one layout can share a statement. */
export interface Layout {
  readonly supplied: readonly Attribute[]
  /** The supplied attributes, then those that get a default. */
  readonly columns: readonly Attribute[]
}

export interface IncomingRow {
  readonly layout: Layout
  /** In the order of the layout's columns. */
  readonly encoded: readonly unknown[]
  /** Equal for rows with the same key. Undefined when the key has a null, and so matches nothing. */
  readonly identity: string | undefined
}

export function assertRows(
  table: ModelTable,
  rows: readonly unknown[],
  runsSetters = false,
): asserts rows is readonly Row[] {
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index]
    if (!isPlainObject(row)) {
      throw new TypeError(
        `Row ${index} must be a plain object of attributes, not ${kindOf(row)}. ` +
          'For a model instance, pass instance.dataValues.',
      )
    }
    for (const name in row) {
      if (!table.attribute(name) && !(runsSetters && table.unstored.has(name)))
        attributeNamed(table, name, `row ${index}`)
    }
  }
}

/** Fills in each row's defaults and encodes it, once. */
export class RowReader {
  readonly #table: ModelTable
  readonly #key: ConflictKey
  readonly #defaulted: readonly Attribute[]
  readonly #hasSharedColumns: boolean
  readonly #now = new Date()
  readonly #layouts = new Map<string, Layout>()
  #last: Layout | undefined
  #beforeLast: Layout | undefined

  constructor(table: ModelTable, key: ConflictKey) {
    this.#table = table
    this.#key = key
    this.#defaulted = table.defaulted
    this.#hasSharedColumns = table.columns.length < table.stored.length
  }

  /** `defaults` are those that the row's setters and validators have seen. */
  read(row: Row, defaults?: ReadonlyMap<string, unknown>): IncomingRow {
    const layout = this.#layoutOf(row)
    const { columns, supplied } = layout
    const encoded = new Array<unknown>(columns.length)
    for (let index = 0; index < columns.length; index++) {
      const attribute = columns[index]!
      encoded[index] =
        index < supplied.length
          ? this.#encodeSupplied(row, attribute)
          : encodeCell(
              attribute,
              defaults?.has(attribute.name)
                ? defaults.get(attribute.name)
                : this.#table.defaultOf(attribute, this.#now),
            )
    }
    return { layout, encoded, identity: this.#identityOf(layout, encoded) }
  }

  #encodeSupplied(row: Row, attribute: Attribute): unknown {
    if (!this.#hasSharedColumns) return encodeCell(attribute, row[attribute.name])
    const [first, ...others] = suppliersOf(this.#table, row, attribute) as [
      Attribute,
      ...Attribute[],
    ]
    const encoded = encodeCell(first, row[first.name])
    for (const other of others)
      assertAgree(first, encoded, other, encodeCell(other, row[other.name]))
    return encoded
  }

  #layoutOf(row: Row): Layout {
    const size = Object.keys(row).length
    const fits = (layout: Layout | undefined): layout is Layout =>
      layout?.supplied.length === size && layout.supplied.every((one) => isSupplied(row, one))
    // Neighbouring rows nearly always have the same attributes, or go back and forth between two sets.
    if (fits(this.#last)) return this.#last
    const layout = fits(this.#beforeLast) ? this.#beforeLast : this.#findLayout(row)
    this.#beforeLast = this.#last
    return (this.#last = layout)
  }

  #findLayout(row: Row): Layout {
    const table = this.#table
    const isGiven = (attribute: Attribute): boolean =>
      this.#hasSharedColumns
        ? suppliersOf(table, row, attribute).length > 0
        : isSupplied(row, attribute)
    let signature = ''
    for (const attribute of table.columns) signature += isGiven(attribute) ? '1' : '0'
    let layout = this.#layouts.get(signature)
    if (!layout) {
      const supplied = table.columns.filter(isGiven)
      layout = { supplied, columns: [...new Set([...supplied, ...this.#defaulted])] }
      this.#layouts.set(signature, layout)
    }
    return layout
  }

  #identityOf({ columns }: Layout, encoded: readonly unknown[]): string | undefined {
    let identity = ''
    const { attributes } = this.#key
    for (const attribute of attributes) {
      const value = encoded[columns.indexOf(attribute)]
      if (value === null || value === undefined) return undefined
      if (SqlFragment.is(value) && value.values.length === 0) return undefined
      const text = keyText(attribute, value)
      identity += attributes.length === 1 ? text : JSON.stringify(text)
    }
    return identity
  }
}

function encodeCell(attribute: Attribute, value: unknown): unknown {
  if (typeof value === 'function' || (typeof value === 'object' && isExpression(value))) {
    throw new TypeError(
      `upsert() takes values in its rows, but "${attribute.name}" is an expression. ` +
        'Put it in the "update" option, or use insertInto().',
    )
  }
  return attribute.encode(value, 'write')
}

function keyText({ type }: Attribute, encoded: unknown): string {
  if (Buffer.isBuffer(encoded)) return encoded.toString('hex')
  const text = typeof encoded === 'object' ? JSON.stringify(encoded) : `${encoded as string}`
  return type.name === 'CITEXT' ? text.toLowerCase() : text
}

export function valuesOf(row: IncomingRow, attributes: readonly Attribute[]): unknown[] {
  return attributes.map((attribute) => row.encoded[row.layout.columns.indexOf(attribute)])
}
