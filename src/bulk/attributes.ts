import type { Attribute, ModelTable } from '../models/index.js'
import { quoteAll } from '../util/objects.js'

/** `where` says which part of the call gave the name. */
export function attributeNamed(table: ModelTable, name: string, where: string): Attribute {
  const attribute = table.attribute(name)
  if (attribute) return attribute
  table.refuseVirtual(name)
  throw new Error(
    `${table.model.name} has no attribute "${name}" (in ${where}). ` +
      `It has ${quoteAll(table.stored.map((one) => one.name))}.`,
  )
}

export function attributesNamed(table: ModelTable, names: unknown, option: string): Attribute[] {
  if (!Array.isArray(names))
    throw new TypeError(`The "${option}" option must be a list of attributes.`)
  return [...new Set<string>(names)].map((name) => attributeNamed(table, name, `"${option}"`))
}

/** As {@link attributesNamed}, with one attribute for each column. */
export function columnsNamed(table: ModelTable, names: unknown, option: string): Attribute[] {
  return [...new Set(attributesNamed(table, names, option).map((one) => table.mainOf(one)))]
}

export function namesOf(attributes: readonly Attribute[]): string[] {
  return attributes.map(({ name }) => name)
}
