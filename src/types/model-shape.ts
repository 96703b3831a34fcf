import type { IsAny, IsOptionalKey } from './predicates.js'

/**
 * A model instance. Comparing with this is much cheaper than comparing with `Model`, and holds
 * for sequelize-typescript's subclass without importing it.
 */
export interface ModelInstance {
  _attributes: unknown
  _creationAttributes: unknown
  isNewRecord: boolean
}

/** A model class, or what `sequelize.define` returns. */
export interface ModelClass {
  prototype: ModelInstance
}

/** Model classes, or table types. A model's instance type and an empty object are neither. */
export type ModelsOrTables<Given> =
  | Record<keyof Given, ModelClass>
  | {
      [Key in keyof Given]: [keyof Given[Key]] extends [never]
        ? never
        : object & { _creationAttributes?: never }
    }

/**
 * The instance type of a model class. Reading the constructor makes the compiler work out its
 * costly parameter, so that is done only where `prototype` is untyped, as on `ModelStatic`.
 */
export type InstanceOf<Class extends ModelClass> =
  IsAny<Class['prototype']['_attributes']> extends false
    ? Class['prototype']
    : Class extends Constructor<infer M extends ModelInstance>
      ? M
      : Class['prototype']

type Constructor<Instance> = abstract new (...args: never) => Instance

/** sequelize-typescript declares these as `?: any` on every model, whether it has them or not. */
export type PlaceholderName = 'id' | 'createdAt' | 'updatedAt' | 'deletedAt' | 'version'

/** Those of `Names` that `T` leaves as `?: any`. */
export type PlaceholdersIn<T, Names> = Names extends keyof T
  ? IsAny<T[Names]> extends true
    ? IsOptionalKey<T, Names> extends true
      ? Names
      : never
    : never
  : never

/** The placeholders that the model inherits from sequelize-typescript and does not redeclare. */
export type InheritedPlaceholders<M> = '$add' extends keyof M
  ? PlaceholdersIn<M, PlaceholderName>
  : never

/**
 * Whether a type argument of `Model` with these keys lists attributes. It does not when it was left
 * out (`any`) or is the class itself, as in `Model<Self>`.
 */
export type ListsAttributes<Keys> = '_attributes' extends Keys ? false : true
