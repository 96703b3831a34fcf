import type { Model } from 'sequelize'
import type { InstanceOf, ModelClass, ModelInstance } from './model-shape.js'

/** The associations that the models' instance types declare, in the form of a generated file's. */
export type DeclaredAssociations<Models> = AssociationsAmong<{
  [Key in keyof Models as Models[Key] extends ModelClass ? Key : never]: InstanceOf<
    Models[Key] & ModelClass
  >
}>

type AssociationsAmong<Instances> = {
  [Key in keyof Instances]: {
    [Name in NamesIn<Instances[Key], Exclude<keyof Instances[Key], keyof Model>>]: Described<
      Instances,
      NonNullable<Instances[Key][Name]>
    >
  }
}

/** The properties that hold a model, or a list of them. */
type NamesIn<M, Names extends keyof M> = Names extends unknown
  ? IsInstance<ItemOf<NonNullable<M[Names]>>> extends true
    ? Names
    : never
  : never

type ItemOf<T> = T extends readonly unknown[] ? T[number] : T

type IsInstance<T> = unknown extends T
  ? false
  : [T] extends [never]
    ? false
    : [T] extends [ModelInstance]
      ? true
      : false

interface Described<Instances, Value> {
  target: KeyOf<Instances, ItemOf<Value>>
  many: [Value] extends [readonly unknown[]] ? true : false
  through: JunctionOf<Instances, ItemOf<Value>, KeyOf<Instances, ItemOf<Value>>>
}

/** A list's item may also name its junction, as in `Tag & { PetTag: PetTag }`. */
type JunctionOf<Instances, Item, Target extends keyof Instances> = KeyOf<
  Instances,
  NonNullable<Item[Exclude<keyof Item & string, keyof Instances[Target]>]>
>

/** The model that has the same attributes. Comparing names first spares the compiler most of the work. */
type KeyOf<Instances, Item, Key extends keyof Instances = keyof Instances> = [Item] extends [never]
  ? never
  : Key extends unknown
    ? keyof Instances[Key] extends keyof Item
      ? IsJunctionOnly<Item, Exclude<keyof Item & string, keyof Instances[Key]>> extends true
        ? Item extends Instances[Key]
          ? Key
          : never
        : never
      : never
    : never

type IsJunctionOnly<Item, Extra extends keyof Item> = [Extra] extends [never]
  ? true
  : IsInstance<NonNullable<Item[Extra]>>
