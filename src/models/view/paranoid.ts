import type { CompileOptions } from '../../dialect/index.js'
import { baseOf } from '../../sequelize/scopes.js'
import type { Catalog } from '../catalog/catalog.js'
import type { ModelTable } from '../catalog/model-table.js'

/** What the `paranoid` option says of one model. Undefined leaves it to the model's scope. */
export function paranoidFor(
  { model }: ModelTable,
  { catalog, options }: { readonly catalog: Catalog; readonly options: CompileOptions },
): boolean | undefined {
  const { paranoid, paranoidByKey } = options
  if (paranoid !== undefined || !paranoidByKey) return paranoid
  const named = Object.entries(paranoidByKey).map(
    ([key, value]) => [catalog.get(key).model, value] as const,
  )
  // An association can name a variant that has no key, such as `Pet.scope('dogs')`.
  const hasKey = Object.values(catalog.models).includes(model)
  return named.find(([one]) => (hasKey ? one === model : baseOf(one) === baseOf(model)))?.[1]
}
