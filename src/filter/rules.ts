import type { Model } from 'sequelize'
import type { KyselifyModel } from '../types/index.js'
import type { InstanceOf, ModelClass, ModelInstance } from '../types/model-shape.js'
import type { IsAny } from '../types/predicates.js'
import type { Limits } from './limits.js'

/** What a request may do with a model, and what the server adds to it. */
export type FilterRules<Class extends ModelClass> = RootRules<InstanceOf<Class>>

export interface RootRules<M> extends ListRules<M> {
  /** The attributes that a request may group by. */
  readonly groupBy?: readonly AttributeName<M>[]
  /** Part of every request. A request can narrow its `where`, but never widen it. */
  readonly preset?: Presets<M> & {
    readonly search?: readonly string[]
    readonly include?: readonly IncludePreset<M>[]
  }
  /** Each entry applies unless the request filters, or orders, by that attribute. */
  readonly defaults?: Presets<M>
  /** `where` applies if the request has no filter at all, and `order` if it has no order. */
  readonly fallback?: Presets<M>
  /** Runs first on each key. Returns another key, `null` to skip it, or `undefined` to keep it. */
  readonly rename?: (key: string, use: 'filter' | 'order') => string | null | undefined
  /** Turns a value into a condition, for a `key`, a `prefix*` or `*`. `undefined` passes it on. */
  readonly customFilters?: Readonly<
    Record<string, (value: Scalar | readonly Scalar[], key: string) => Where<M> | undefined>
  >
  /** Turns a direction into an order, as `customFilters` does for a value. */
  readonly customOrders?: Readonly<
    Record<string, (direction: 'ASC' | 'DESC', key: string) => Order<M> | undefined>
  >
  /** Refuses a key that no rule knows. Without it, such a key in a query string is ignored. */
  readonly strict?: boolean
  /** The page size of a request that gives none. The default is 100. */
  readonly pageSize?: number
  readonly limits?: Partial<Limits>
}

export interface ListRules<M> {
  /** The attributes that a request may filter by. `{ years: 'age' }` gives one a public name. */
  readonly filterBy?: readonly Listed<M>[]
  /** The attributes in which a search term is looked for. */
  readonly searchBy?: readonly AttributeName<M>[]
  /** The attributes that a request may order by. `{ years: 'age' }` gives one a public name. */
  readonly orderBy?: readonly Listed<M>[]
  /** The attributes that a request may select, and gets if it selects none. */
  readonly attributes?: readonly AttributeName<M>[]
  /** The associations that a request may load or reach into, each with its own lists. */
  readonly include?: {
    readonly [Name in AssociationName<M>]?: IncludeRules<Target<M, Name>>
  }
}

export interface IncludeRules<M> extends ListRules<M> {
  /** `false`: a filter narrows the loaded rows of this association, and keeps every parent. */
  readonly required?: boolean
}

export type Scalar = string | number | bigint | boolean | Date | null

interface Presets<M> {
  readonly where?: Where<M>
  readonly order?: Order<M>
}

type IncludePreset<M> =
  | AssociationName<M>
  | {
      [Name in AssociationName<M>]: {
        readonly as: Name
        readonly attributes?: readonly AttributeName<Target<M, Name>>[]
        readonly where?: Where<Target<M, Name>>
        readonly required?: boolean
        readonly include?: readonly IncludePreset<Target<M, Name>>[]
      }
    }[AssociationName<M>]

type Where<M> = { readonly [Name in FieldName<M>]?: unknown } & {
  readonly [Name in '$and' | '$or' | '$not']?: Where<M> | readonly Where<M>[]
}

type Order<M> = readonly (
  FieldName<M> | readonly [FieldName<M>, Direction | Lowercase<Direction>]
)[]

type Direction = `${'ASC' | 'DESC'}${'' | ' NULLS FIRST' | ' NULLS LAST'}`

type Listed<M> = AttributeName<M> | Readonly<Record<string, AttributeName<M>>>

/** Associations form cycles, so a name is followed through two of them, and then left open. */
type FieldName<M> =
  | AttributeName<M>
  | { [Name in AssociationName<M>]: `${Name}.${SecondName<Target<M, Name>>}` }[AssociationName<M>]

// The levels are spelt out, since TypeScript 5.4 takes the recursive form for an endless one.
type SecondName<M> =
  | AttributeName<M>
  | { [Name in AssociationName<M>]: `${Name}.${ThirdName<Target<M, Name>>}` }[AssociationName<M>]

type ThirdName<M> = AttributeName<M> | `${AssociationName<M>}.${string}`

/** `unknown` stands for a model whose type is not known. Its names are checked at run time only. */
type AttributeName<M> = M extends ModelInstance ? keyof KyselifyModel<M> & string : string

type AssociationName<M> = [DeclaredAssociation<M>] extends [never] ? string : DeclaredAssociation<M>

type DeclaredAssociation<M> = {
  [Name in OwnName<M>]: [ModelIn<M[Name]>] extends [never] ? never : Name
}[OwnName<M>]

type OwnName<M> = Exclude<keyof M & string, keyof Model>

type Target<M, Name> = Name extends DeclaredAssociation<M> ? ModelIn<M[Name]> : unknown

type ModelIn<T> =
  IsAny<T> extends true
    ? never
    : T extends readonly (infer Item)[]
      ? IsAny<Item> extends true
        ? never
        : Extract<Item, ModelInstance>
      : Extract<T, ModelInstance>
