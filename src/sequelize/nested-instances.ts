import type { Association, Model } from 'sequelize'
import type { Row } from '../util/objects.js'

interface IncludeState {
  include?: object[]
  includeNames?: string[]
  includeMap?: Row
}

/** Stores instances on their parent as Sequelize's include does, so that `toJSON()` unpacks them. */
export function setIncluded(
  parent: Model,
  name: string,
  association: Association,
  value: Model | Model[] | null,
): void {
  const { _options: options, dataValues } = parent as unknown as {
    _options: IncludeState
    dataValues: Row
  }
  // The list stays empty, or `reload()` would load the association without the query's conditions.
  options.include ??= []
  options.includeNames = [...(options.includeNames ?? []), name]
  options.includeMap = { ...options.includeMap, [name]: { association, model: association.target } }
  dataValues[name] = value
  // An alias must not hide a method of the model, or run a setter.
  if (name === association.as || !(name in parent))
    Object.defineProperty(parent, name, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    })
}
