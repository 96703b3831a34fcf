import type { Model } from 'sequelize'
import type { Row } from '../../util/objects.js'
import type { ModelTable } from '../catalog/model-table.js'

/** The stored attributes that a setter has set, and the others that it has read. */
export interface SetterRun {
  readonly writes: readonly string[]
  readonly reads: readonly string[]
}

/**
 * Watches `dataValues` while a setter runs. `changed()` would miss a write that equals the default,
 * such as `this.verified = false`. `vetRead` throws for an attribute that the setter must not read.
 */
export function runSetter(
  table: ModelTable,
  instance: Model,
  name: string,
  value: unknown,
  vetRead: (name: string) => void,
): SetterRun {
  const data = instance.dataValues as Row
  const [writes, marked, reads] = [new Set<string>(), new Set<string>(), new Set<string>()]
  // Sequelize's `set` itself reads the attribute that it is setting.
  const beingSet: unknown[] = []
  const set = instance.set.bind(instance) as (...given: unknown[]) => unknown
  const watchedSet = (...given: unknown[]): unknown => {
    beingSet.push(given[0])
    try {
      return set(...given)
    } finally {
      beingSet.pop()
    }
  }
  // A setter can change an object in place, and say so.
  const changed = instance.changed.bind(instance) as (...given: unknown[]) => unknown
  const watchedChanged = (...given: unknown[]): unknown => {
    if (given[1] === true) marked.add(given[0] as string)
    return changed(...given)
  }
  const dataValues = new Proxy(data, {
    get(_, key: string) {
      if (!beingSet.includes(key) && !writes.has(key)) reads.add(key)
      return data[key]
    },
    set: (_, key: string, given) => Boolean(writes.add(key)) && Reflect.set(data, key, given),
  })
  Object.assign(instance, { dataValues, set: watchedSet, changed: watchedChanged })
  try {
    watchedSet(name, value)
  } finally {
    Object.assign(instance, { dataValues: data })
    for (const method of ['set', 'changed']) Reflect.deleteProperty(instance, method)
    // Also after an error, which the missing value may have caused.
    for (const read of reads) vetRead(read)
  }
  const isStored = (one: string): boolean => table.attribute(one) !== undefined
  return {
    writes: [...new Set([...writes, ...marked])].filter(
      (one) => isStored(one) && data[one] !== undefined,
    ),
    reads: [...reads].filter(isStored),
  }
}
