import { isModel } from '../sequelize/models.js'
import type { ModelClass } from '../types/model-shape.js'
import { kindOf, type Row } from '../util/objects.js'
import {
  included,
  joinTarget,
  selectTarget,
  type Builder,
  type JoinKind,
  type Query,
} from './builders.js'
import { readPath, type NamedUse } from './paths.js'
import type { IncludeHelper, IsGenerated, JoinHelper, RelatedHelper } from './types.js'

type ModelsFor<Given> =
  IsGenerated<Given> extends true ? { readonly [Key in keyof Given as Key]?: ModelClass } : never

/**
 * Gives `include`, `related`, `innerJoin` and `leftJoin`, which follow the models' associations in
 * any query of a `createKysely` with the same models.
 *
 * ```ts
 * // With the associations that the models' classes declare:
 * const { include, related } = associationsOf({ person: Person, pet: Pet })
 * // With those that `kysely-sequelize-bridge types` has generated:
 * const { innerJoin, leftJoin } = associationsOf<Associations>(sequelize.models)
 * ```
 */
export function associationsOf<Given>(
  models: Given | ModelsFor<Given> | (() => Given | ModelsFor<Given>),
): {
  include: IncludeHelper<Given>
  related: RelatedHelper<Given>
  innerJoin: JoinHelper<Given, false>
  leftJoin: JoinHelper<Given, true>
} {
  let given = typeof models === 'function' && !isModel(models) ? undefined : checked(models)
  const read = (caller: string, path: unknown, options: unknown = {}): NamedUse =>
    readPath((given ??= checked((models as () => unknown)())), path, options, caller)
  const join = (kind: JoinKind) => (path: unknown, options?: unknown) => (query: Query) =>
    joinTarget(query, kind, read(kind, path, options))
  return {
    include(eb: Builder, path: unknown, refine?: unknown, options?: unknown) {
      assertBuilder(eb, 'include')
      const hasRefine = typeof refine === 'function'
      if (!hasRefine && refine !== undefined && options !== undefined)
        throw new TypeError(`include() needs a function before its options, not ${kindOf(refine)}.`)
      const named = read('include', path, hasRefine ? options : (refine ?? options))
      const select = selectTarget(eb, named)
      return included(hasRefine ? (refine as (query: Query) => unknown)(select) : select, named)
    },
    related(eb: Builder, path: unknown, options?: unknown) {
      assertBuilder(eb, 'related')
      return selectTarget(eb, read('related', path, options))
    },
    innerJoin: join('innerJoin'),
    leftJoin: join('leftJoin'),
  } as never
}

function checked(models: unknown): Row {
  if (
    typeof models === 'object' &&
    models !== null &&
    !Array.isArray(models) &&
    !('then' in models)
  )
    return models as Row
  throw new TypeError(
    'associationsOf() needs the models of createKysely(), in an object or from a function, not ' +
      `${isModel(models) ? 'one model' : kindOf(models)}.`,
  )
}

function assertBuilder(eb: unknown, caller: string): void {
  if (typeof (eb as Partial<Builder> | undefined)?.selectFrom === 'function') return
  throw new TypeError(
    `${caller}() needs an expression builder first, as in select((eb) => ${caller}(eb, path)).`,
  )
}
