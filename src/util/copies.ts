const STATE = Symbol.for('kysely-sequelize-bridge.state')

/**
 * State that every loaded copy of this package must agree on. An app can load two: the ES module
 * and the CommonJS build, or one in a bundle and one beside it.
 */
export function sharedByCopies<T>(name: string, create: () => T): T {
  const state = ((globalThis as { [STATE]?: Map<string, unknown> })[STATE] ??= new Map())
  if (!state.has(name)) state.set(name, create())
  return state.get(name) as T
}
