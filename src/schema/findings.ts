import { kindOf } from '../util/objects.js'

// prettier-ignore
const CODES = [
  'missing_table', 'missing_column', 'required_column', 'different_type', 'shorter_length',
  'unexpected_null', 'different_enum', 'missing_key',
] as const

/** One way in which the database differs from the models. */
export interface SchemaFinding {
  /** A warning is a difference under which valid values are still read and written rightly. */
  readonly severity: 'error' | 'warning'
  readonly code: (typeof CODES)[number]
  /** The model's key, as queries name it. */
  readonly table: string
  /** A key's attributes are joined by commas. For `required_column`, it is the column's name. */
  readonly attribute?: string
  /** Names the difference, and says what would go wrong. */
  readonly message: string
}

export type AllowedFinding = Pick<SchemaFinding, 'code' | 'table' | 'attribute'>

/** A finding, before it is known whose it is. */
export type Problem = Pick<SchemaFinding, 'severity' | 'code' | 'message'>

/** Gives a test for the findings in `allow`. */
export function allowedBy(allow: unknown): (finding: SchemaFinding) => boolean {
  if (!Array.isArray(allow)) {
    throw new TypeError(`The allowed findings must be a list, not ${kindOf(allow)}.`)
  }
  const identityOf = ({ code, table, attribute }: AllowedFinding): string =>
    JSON.stringify([code, table, attribute])
  const allowed = new Set(
    allow.map((entry: AllowedFinding | undefined, index) => {
      const needsAttribute = entry?.code !== 'missing_table'
      const isWhole =
        typeof entry?.table === 'string' && (!needsAttribute || typeof entry.attribute === 'string')
      if (isWhole && CODES.includes(entry.code)) return identityOf(entry)
      throw new TypeError(
        `The allowed finding at index ${index} needs the "code", "table" and "attribute" of a ` +
          `finding. The codes are ${CODES.join(', ')}.`,
      )
    }),
  )
  return (finding) => allowed.has(identityOf(finding))
}
