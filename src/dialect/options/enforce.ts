import { isPlainObject, kindOf } from '../../util/objects.js'

/** The kinds of a model's rules that a query can be made to follow. */
export interface EnforceParts {
  /** Setters run on written values, and getters on selected attributes. */
  readonly accessors?: boolean
  /** The model's scope limits the rows that a query sees, and the attributes of `selectAll()`. */
  readonly scopes?: boolean
  /** Written values are validated before the statement is sent. */
  readonly validations?: boolean
  /** A statement that would skip one of the model's hooks is refused. */
  readonly hooks?: boolean
}

export type Enforce = boolean | EnforceParts

const PARTS = ['accessors', 'scopes', 'validations', 'hooks'] as const

export const ENFORCE_ALL: EnforceParts = partsOf(true)

/** The parts that an `enforce` option sets. */
export function partsOf(enforce: unknown): EnforceParts {
  if (typeof enforce === 'boolean') return Object.fromEntries(PARTS.map((part) => [part, enforce]))
  if (!isPlainObject(enforce)) {
    throw new TypeError(
      `The "enforce" option must be a boolean or an object, not ${kindOf(enforce)}.`,
    )
  }
  const given = Object.entries(enforce).filter(([, value]) => value !== undefined)
  for (const [part, value] of given) {
    if (!PARTS.some((known) => known === part))
      throw new TypeError(`"enforce" has no part "${part}". It takes ${PARTS.join(', ')}.`)
    if (typeof value !== 'boolean')
      throw new TypeError(`"enforce.${part}" must be a boolean, not ${kindOf(value)}.`)
  }
  return Object.fromEntries(given)
}

/** Whether any part is on. Undefined where the app has never set the option, and so gets warnings. */
export function isEnforcing(parts: EnforceParts = {}): boolean | undefined {
  const { accessors, scopes, validations, hooks } = parts
  if (accessors || scopes || validations || hooks) return true
  return accessors ?? scopes ?? validations ?? hooks
}

/** For an error message: the code that switches one part off. */
export function codeToSwitchOff(part: keyof EnforceParts): string {
  return `withOptions(db, { enforce: { ${part}: false } })`
}
