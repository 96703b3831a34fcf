import type { Association } from 'sequelize'
import { sharedByCopies } from '../../util/copies.js'
import type { ModelTable } from '../catalog/model-table.js'

/** Where a nested list or row was read from. */
export interface Origin {
  readonly association: Association
  readonly table: ModelTable
  readonly schema: string | undefined
}

const origins = sharedByCopies('included values', () => new WeakMap<object, Origin>())

/** Lets `hydrate` tell a nested list or row from a JSON value, under whatever name it has. */
export function markIncluded<T extends object>(value: T, origin: Origin): T {
  origins.set(value, origin)
  return value
}

export function originOf(value: unknown): Origin | undefined {
  return origins.get(value as object)
}
