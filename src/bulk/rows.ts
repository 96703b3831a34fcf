import { isExpression, RawNode } from 'kysely'
import {
  givenIn,
  SqlFragment,
  writtenIn,
  type Attribute,
  type Insert,
  type UniqueKey,
} from '../models/index.js'
import { groupBy } from '../util/objects.js'
import type { Alike, StoredUpdate } from './assignments.js'
import { attributeNamed } from './attributes.js'
import { notAValue } from './request.js'

/** Rows that give the same attributes have one layout, and can share a statement. */
export interface Layout {
  /** The given attributes, then those that get a default. */
  readonly columns: readonly Attribute[]
  readonly update: StoredUpdate
}

export interface IncomingRow {
  readonly layout: Layout
  /** In the order of the layout's columns. */
  readonly encoded: readonly unknown[]
}

/** Sorts planned rows into layouts, and encodes each once. */
export function incomingRows(
  { view: { table }, names, rows }: Insert,
  updateFor: (alike: Alike) => StoredUpdate,
): IncomingRow[] {
  for (const name of names) attributeNamed(table, name, 'a row that a plugin has changed')
  const written = table.columns.filter(({ name }) => names.includes(name))
  const signatures = rows.map((row) =>
    written.reduce((text, { name }) => text + (givenIn(row, name) === undefined ? '0' : '1'), ''),
  )
  const layouts = new Map<string, Layout>()
  for (const [signature, indexes] of groupBy([...rows.keys()], (index) => signatures[index]!)) {
    const supplied = written.filter((_, index) => signature[index] === '1')
    const columns = [...new Set([...supplied, ...table.defaulted])]
    layouts.set(signature, {
      columns,
      update: updateFor({ supplied, rows: indexes.map((index) => rows[index]!) }),
    })
  }
  return rows.map((row, index) => {
    const layout = layouts.get(signatures[index]!)!
    return {
      layout,
      encoded: layout.columns.map((one) => encodeCell(one, writtenIn(row, one.name))),
    }
  })
}

function encodeCell(attribute: Attribute, value: unknown): unknown {
  if (typeof value !== 'object' || !isExpression(value)) return attribute.encode(value, 'write')
  // A plugin may have stamped the row with SQL, such as `now()`.
  const node = value.toOperationNode()
  if (RawNode.is(node) && node.parameters.length === 0) return new SqlFragment(node.sqlFragments)
  throw notAValue(attribute.name)
}

export function encodedIn(row: IncomingRow, attributes: readonly Attribute[]): unknown[] {
  return attributes.map((attribute) => row.encoded[row.layout.columns.indexOf(attribute)])
}

/** Whether the key can find a stored row for this one. A null matches nothing, and nor may SQL. */
export function hasKey(row: IncomingRow, { attributes, areNullsEqual }: UniqueKey): boolean {
  return encodedIn(row, attributes).every((value) =>
    value === null || value === undefined
      ? areNullsEqual
      : !SqlFragment.is(value) || value.values.length > 0,
  )
}
