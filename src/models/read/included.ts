import type { Association } from 'sequelize'
import { sharedByCopies } from '../../util/copies.js'
import type { Row } from '../../util/objects.js'
import type { ModelTable } from '../catalog/model-table.js'

/** Where a nested list or row was read from. */
export interface Origin {
  readonly association: Association
  readonly table: ModelTable
  readonly schema: string | undefined
}

const origins = sharedByCopies('included values', () => new WeakMap<object, Origin>())

/** A null cannot be a key, so its parent row is. */
const nulls = sharedByCopies('included nulls', () => new WeakMap<Row, Map<string, Origin>>())

/** Lets `hydrate` tell what was loaded from any other value of the row, under whatever name it has. */
export function putIncluded(
  parent: Row,
  name: string,
  value: object | undefined,
  origin: Origin,
): void {
  parent[name] = value ?? null
  if (value) origins.set(value, origin)
  else nulls.set(parent, (nulls.get(parent) ?? new Map<string, Origin>()).set(name, origin))
}

export function originIn(row: Row, name: string): Origin | undefined {
  return row[name] === null ? nulls.get(row)?.get(name) : origins.get(row[name] as object)
}
