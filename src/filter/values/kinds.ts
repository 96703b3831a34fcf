import type { Attribute } from '../../models/index.js'

const KINDS = {
  text: 'text',
  integer: 'integer',
  decimal: 'decimal',
  money: 'decimal',
  float: 'float',
  boolean: 'boolean',
  date: 'day',
  timestamp: 'instant',
  time: 'time',
  uuid: 'uuid',
  enum: 'enum',
} as const

export type Kind = (typeof KINDS)[keyof typeof KINDS]

/** Undefined for a type whose values a request cannot write, such as JSON or an array. */
export function kindOfAttribute({ type }: Attribute): Kind | undefined {
  if (type.is('bits'))
    return /^bit(\s*\(\s*1\s*\))?$/.test(type.column.text) ? 'boolean' : undefined
  return type.name === 'XML' ? undefined : KINDS[type.family as keyof typeof KINDS]
}

/** Whether its values read the same as text on every engine. */
export function isMatchable(attribute: Attribute): boolean {
  return ['text', 'enum', 'uuid', 'integer'].includes(kindOfAttribute(attribute) ?? '')
}

export function isSortable({ type }: Attribute): boolean {
  return !/^(JSON\b|GEO|XML)/i.test(type.is('array') ? type.column.text : type.name)
}
