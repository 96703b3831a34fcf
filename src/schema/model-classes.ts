// JSON shapes, narrower unions and brands exist only in a model's TypeScript declaration. A generated
// file keeps them by referring to the model's class, so this finds the file that exports each.

import { dirname } from 'node:path'
import type { AnyKysely } from '../dialect/index.js'
import { isModel, type AnyModel } from '../sequelize/models.js'
import { entriesOf, isPlainObject } from '../util/objects.js'
import { loadedModules } from './loaded-modules.js'
import { importPathOf, realPath } from './source-files.js'
import { isIdentifier, quote } from './typescript-text.js'

interface Export {
  readonly model: unknown
  /** The class as a type, such as `typeof import('./models.js').Person`. */
  readonly type: string
  /** How many objects it lies inside. */
  readonly depth: number
}

/** The type of each model's class, as the file `out` can write it. */
export async function findModelClasses(
  models: readonly AnyModel[],
  out: string,
): Promise<Map<AnyModel, string>> {
  const folder = realPath(dirname(out))
  const modules = await loadedModules((file) => importPathOf(file, folder) !== undefined)
  const offers = [...modules].flatMap(([file, exported]) => {
    const found = modelsIn(exported, `typeof import(${quote(importPathOf(file, folder)!)})`)
    return found.map((one) => ({ ...one, siblings: found.length }))
  })
  // The model's own file is the one that exports the fewest, and it stays when an index file changes.
  offers.sort((a, b) => a.depth - b.depth || a.siblings - b.siblings || (a.type < b.type ? -1 : 1))
  const types = new Map(offers.toReversed().map(({ model, type }) => [model, type]))

  const typeOf = (model: AnyModel, subclass = model): string | undefined => {
    // `Model.scope()` and `Model.schema()` make a subclass, with the same name.
    if (!isModel(model) || model.name !== subclass.name) return undefined
    return types.get(model) ?? typeOf(Object.getPrototypeOf(model) as AnyModel, model)
  }
  return new Map(
    models.flatMap((model) => {
      const type = typeOf(model)
      return type ? [[model, type] as const] : []
    }),
  )
}

/** Those that a module exports, directly or in an object such as `export const models = { … }`. */
function modelsIn(exported: unknown, moduleType: string): Export[] {
  if (isModel(exported)) return [{ model: exported, type: moduleType, depth: 0 }]
  return entriesOf(exported).flatMap(([name, value]): Export[] => {
    // Node adds this one to a CommonJS module.
    if (name === 'module.exports') return []
    const type = isIdentifier(name)
      ? `${moduleType}.${name}`
      : `Member<${moduleType}, ${quote(name)}>`
    if (isModel(value)) return [{ model: value, type, depth: 0 }]
    return entriesOf(keepsClassTypes(value) ? value : undefined)
      .filter(([, model]) => isModel(model))
      .map(([key, model]) => ({ model, type: `Member<${type}, ${quote(key)}>`, depth: 1 }))
  })
}

/**
 * `sequelize.models` types every model alike. And the type of an object that holds the Kysely
 * depends on the generated types, which would then depend on themselves.
 */
function keepsClassTypes(holder: unknown): boolean {
  const spoils = ([, member]: [string, unknown]): boolean =>
    isModel(member)
      ? member.sequelize?.models === holder
      : typeof (member as Partial<AnyKysely> | null)?.getExecutor === 'function'
  return isPlainObject(holder) && !entriesOf(holder).some(spoils)
}
