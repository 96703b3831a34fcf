import type { Attribute, ModelTable } from '../models/index.js'
import { quoteAll, type Row } from '../util/objects.js'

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

/** The attributes through which a row gives a column. Two can share one. */
export function suppliersOf(table: ModelTable, row: Row, attribute: Attribute): Attribute[] {
  return table.sharersOf(attribute).filter((one) => isSupplied(row, one))
}

/** As in Sequelize, a null id asks for a new one. */
export function isSupplied(row: Row, { name, definition }: Attribute): boolean {
  const value = row[name]
  return (
    value !== undefined && !(value === null && definition.autoIncrement) && Object.hasOwn(row, name)
  )
}

export function namesOf(attributes: readonly Attribute[]): string[] {
  return attributes.map(({ name }) => name)
}
