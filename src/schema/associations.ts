import { keyOfModel } from '../associations/paths.js'
import type { SchemaTable } from './tables.js'
import { propertyName, quote } from './typescript-text.js'

/** The lines of the interface that `associationsOf` takes. None if no model has an association. */
export function associationLines(tables: readonly SchemaTable[]): string[] {
  const models = Object.fromEntries(tables.map(({ key, table }) => [key, table.model]))
  const described = tables.map(({ table }) =>
    Object.keys(table.model.associations)
      .sort()
      .flatMap((name) => {
        const { model, through, association } = table.link(name)!
        const target = keyOfModel(models, model)
        if (target === undefined) return []
        const junction = through && keyOfModel(models, through.model)
        const rest = junction === undefined ? '' : `; through: ${quote(junction)}`
        const many = association.isMultiAssociation === true
        return `  ${propertyName(name)}: { target: ${quote(target)}; many: ${many}${rest} }`
      }),
  )
  if (described.every((lines) => lines.length === 0)) return []
  return described.flatMap((lines, position) => {
    const key = propertyName(tables[position]!.key)
    return lines.length > 0 ? [`${key}: {`, ...lines, '}'] : `${key}: Record<never, never>`
  })
}
