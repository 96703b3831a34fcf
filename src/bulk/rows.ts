import { givenIn, writtenIn, type Attribute, type Insert, type UniqueKey } from '../models/index.js'
import { groupBy } from '../util/objects.js'
import type { Alike, StoredUpdate } from './assignments.js'
import { attributeNamed } from './attributes.js'
import { identityParts } from './conflict-key.js'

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
      encoded: layout.columns.map((one) => one.encode(writtenIn(row, one.name), 'write')),
    }
  })
}

export function encodedIn(row: IncomingRow, attributes: readonly Attribute[]): unknown[] {
  return attributes.map((attribute) => row.encoded[row.layout.columns.indexOf(attribute)])
}

export function hasKey(row: IncomingRow, key: UniqueKey): boolean {
  return identityParts(key, encodedIn(row, key.attributes)) !== undefined
}
