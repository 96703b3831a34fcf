import { isPlainObject, kindOf } from '../../util/objects.js'

/** The kinds of a model's rules that a query can be made to follow. */
export interface EnforceParts {
  /** Setters run on written values, and getters on selected attributes. */
  readonly accessors?: boolean
  /** The model's scope limits the rows that a query sees, and the attributes of `selectAll()`. */
  readonly scopes?: boolean
  /** Written values are validated before the statement is sent. */
  readonly validations?: boolean
  /**
   * What happens to a statement that would skip one of the model's hooks. With `true` it is refused.
   * With `'run'`, a write goes through the model's own methods, at one statement a row.
   */
  readonly hooks?: boolean | 'run'
  /** Hooks that do not matter to a Kysely query, by kind or by name: `['afterFind', 'cache']`. */
  readonly ignoreHooks?: readonly string[]
}

export type Enforce = boolean | EnforceParts

const PARTS = ['accessors', 'scopes', 'validations', 'hooks'] as const

type Part = (typeof PARTS)[number]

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
    if (part === 'ignoreHooks') {
      if (Array.isArray(value) && value.every((name) => typeof name === 'string')) continue
      throw new TypeError('"enforce.ignoreHooks" must be a list of the kinds or names of hooks.')
    }
    if (!PARTS.some((known) => known === part))
      throw new TypeError(
        `"enforce" has no part "${part}". It takes ${PARTS.join(', ')}, ignoreHooks.`,
      )
    if (typeof value === 'boolean' || (part === 'hooks' && value === 'run')) continue
    const allowed = part === 'hooks' ? "a boolean or 'run'" : 'a boolean'
    throw new TypeError(`"enforce.${part}" must be ${allowed}, not ${kindOf(value)}.`)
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
export function codeToSwitchOff(part: Part): string {
  return `withOptions(db, { enforce: { ${part}: false } })`
}
