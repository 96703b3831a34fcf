import type { Association } from 'sequelize'
import { sharedByCopies } from '../../util/copies.js'

const included = sharedByCopies('included values', () => new WeakMap<object, Association>())

/** Lets `hydrate` tell a nested list or row from a JSON value, under whatever name it has. */
export function markIncluded<T extends object>(value: T, association: Association): T {
  included.set(value, association)
  return value
}

export function includedBy(value: unknown): Association | undefined {
  return included.get(value as object)
}
