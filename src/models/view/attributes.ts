import { metadataOf, type AnyModel } from '../../sequelize/models.js'
import { selectionOf, type Scope } from '../../sequelize/scopes.js'
import { tableOf } from '../catalog/model-table.js'

/** The attributes whose stored values a query under this scope gives, and the virtual ones made from them. */
export function shownBy(model: AnyModel, scope: Scope): Set<string> {
  const table = tableOf(model)
  const attributeOf = (name: unknown): string =>
    (table.attribute(name as string) ?? table.attributeOfField(name as string))?.name ??
    (name as string)
  const fieldsOf = (name: unknown): readonly string[] =>
    metadataOf(model).rawAttributes![name as string]?.type.fields ?? []
  const { attributes = {} } = scope
  const { include = [], exclude = [] } = (
    Array.isArray(attributes) ? { include: attributes } : attributes
  ) as Record<string, unknown[] | undefined>
  // Sequelize selects the fields of a virtual attribute even if the scope excludes them. This does not.
  const needed = include.flatMap(fieldsOf).filter((name) => !exclude.includes(name))
  const shown = new Set(needed)
  const masked = new Set<string>()
  for (const item of selectionOf(model, scope)) {
    const [source, alias] = (Array.isArray(item) ? item : [item, item]).map(attributeOf)
    // A computed column under an attribute's name takes the place of the stored value.
    ;(source === alias ? shown : masked).add(alias!)
  }
  const isShown = (name: string): boolean => shown.has(name) && !masked.has(name)
  return new Set([...shown].filter((name) => [name, ...fieldsOf(name)].every(isShown)))
}
