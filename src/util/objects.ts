import { types } from 'node:util'

export type Row = Record<string, unknown>

/** Also true for objects from another realm, which test runners create. */
export function isPlainObject(value: unknown): value is Row {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/** Names a value's kind for an error message, without showing the value. */
export function kindOf(value: unknown): string {
  if (value === null) return 'null'
  if (typeof value !== 'object') return typeof value
  return (value.constructor as { name?: string } | undefined)?.name ?? 'object'
}

export function quoteAll(names: Iterable<string>): string {
  return [...names].map((name) => `"${name}"`).join(', ')
}

export function assertOptionNames(
  options: unknown,
  names: readonly string[],
  caller: string,
): void {
  const unknown = isPlainObject(options)
    ? Object.keys(options).find((name) => !names.includes(name))
    : undefined
  if (isPlainObject(options) && unknown === undefined) return
  const problem =
    unknown === undefined
      ? `needs its options in an object, not ${kindOf(options)}`
      : `has no option "${unknown}"`
  throw new TypeError(`${caller}() ${problem}. It takes ${names.join(', ')}.`)
}

/** As `Object.entries`, for anything. An export can be a getter that throws until it is assigned. */
export function entriesOf(value: unknown): [string, unknown][] {
  if (Object(value) !== value) return []
  return Object.getOwnPropertyNames(value).flatMap((name): [string, unknown][] => {
    try {
      return Object.prototype.propertyIsEnumerable.call(value, name)
        ? [[name, (value as Row)[name]]]
        : []
    } catch {
      return []
    }
  })
}

/** A deep copy of what a driver gives. An instance of any other class is shared. */
export function copyOf<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  if (types.isDate(value)) return new Date(value.getTime()) as T
  if (Buffer.isBuffer(value)) return Buffer.from(value) as T
  if (Array.isArray(value)) return value.map(copyOf) as T
  if (!isPlainObject(value)) return value
  const copy: Row = { ...value }
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key])
  return copy as T
}

/**
 * As `{ ...object, ...changes }`. V8 gives a spread copy that gains a property a shape of its own,
 * which takes microseconds to make and slows every later read. Use this on each query's way.
 */
export function extended<T extends object>(object: T, changes?: Partial<T>): T {
  return Object.assign({}, object, changes)
}

export function groupBy<T, Key>(items: readonly T[], keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    if (!groups.get(key)?.push(item)) groups.set(key, [item])
  }
  return groups
}
