// The types that a generated file defines for itself, so that it needs no new exports from this
// package. Each is written out only if the file uses it. All are exported, so that a project which
// emits declarations can name them.

export const HELPER_TYPES = `
/** A column whose values can be written in more forms than they are read in. */
export type Column<Read, Write> = ColumnType<Read, Write, Write>

/** The same, for a column that is filled in when an insert leaves it out. */
export type Filled<Read, Write> = ColumnType<Read, Write | undefined, Write>

export type DateInput = Date | string | number

export type AnyValue = string | number | boolean | object

export type Json = string | number | boolean | (Json | null)[] | { [key: string]: Json | null }

export type Hstore = Record<string, string | null>

/** GeoJSON. */
export type Geometry = { type: string; coordinates?: unknown[]; geometries?: unknown[]; crs?: object }

/** A null value is an open end. */
export type Bound<T> = { value: T | null; inclusive: boolean }

export type Range<T> = [] | [Bound<T>, Bound<T>]

export type RangeInput<T> = [] | [T | null | Bound<T>, T | null | Bound<T>]

export type Member<Holder, Key> = Holder[Key & keyof Holder]

/** A table, with what its model declares beyond it. A getter's declaration is not the stored type. */
export type WithDeclarations<Table, Class, Getters extends string = never, M = Declarations<Class, Getters>> = {
  [Name in keyof Table]: Refined<Table[Name], Name extends keyof M ? M[Name] : Listed<Class, Name>>
}

export type Declarations<Class, Getters extends string> = [Getters] extends [never]
  ? Member<Class, 'prototype'>
  : { [Name in keyof Member<Class, 'prototype'> as Exclude<Name, Getters>]: Member<Class, 'prototype'>[Name] }
    & Record<Getters, unknown>

/** For an attribute that the class itself does not declare, as with sequelize.define(). */
export type Listed<Class, Name> = Class extends abstract new (...args: never) => infer M
  ? Name extends keyof M ? M[Name]
    : Name extends keyof Member<M, '_attributes'> ? Member<M, '_attributes'>[Name]
    : unknown
  : unknown

/** A table under "enforce". A getter gives what the model declares, and a setter takes it. */
export type WithAccessors<Table, Class, Getters extends string, Setters extends string> = {
  [Name in keyof Table | Setters]: Name extends Getters | Setters
    ? Accessed<
        Name extends keyof Table ? Table[Name] : ColumnType<never, undefined, never>,
        Declared<Name extends keyof Member<Class, 'prototype'> ? Member<Class, 'prototype'>[Name] : Listed<Class, Name>>,
        Name extends Getters ? true : false,
        Name extends Setters ? true : false
      >
    : Member<Table, Name>
}

export type Declared<Declaration> = unknown extends Declaration
  ? unknown
  : KyselifyCreationAttributes<{ value: Declaration }> extends { value: infer Own }
    ? SelectType<Own> | (undefined & Declaration)
    : Exclude<Declaration, undefined>

export type Accessed<C, Value, HasGetter, HasSetter, Taken = ([unknown, HasGetter] extends [Value, false] ? AnyValue : Value) | (null & UpdateType<C>)> =
  ColumnType<
    HasGetter extends true ? Value : SelectType<C>,
    HasSetter extends true ? Taken | (null extends InsertType<C> ? undefined : undefined & InsertType<C>) : InsertType<C>,
    HasSetter extends true ? Taken : UpdateType<C>
  >

export type Refined<C, Declaration> = unknown extends Declaration
  ? C
  : KyselifyCreationAttributes<{ value: Declaration }> extends { value: infer Own }
    ? Merged<C, Exclude<SelectType<Own>, null>, [UpdateType<Own>] extends [never] ? true : false>
    : C

/** The declared type if stored values can have it, and otherwise never. */
export type Narrower<Value, Stored> = unknown extends Stored
  ? Value
  : Stored | null extends string | number | null ? (Value | Stored extends Stored ? Value : never)
  : [Json] extends [Stored] ? AfterJson<Value>
  : [Json[]] extends [Stored] ? ([Value] extends [readonly unknown[]] ? AfterJson<Value> : never)
  : [Value] extends [Stored extends (infer Item)[] ? readonly (Item | null)[] : Stored] ? Value
  : never

export type Merged<C, Given, IsGeneratedAlways, Value = Narrower<Given, SelectType<C>>> =
  [UpdateType<C>] extends [never]
  ? ([Value] extends [never] ? C : GeneratedAlways<Value | (null & SelectType<C>)>)
  : IsGeneratedAlways extends true
    ? GeneratedAlways<[Value] extends [never] ? SelectType<C> : Value | (null & UpdateType<C>)>
  : [Value] extends [never] ? C
  : ColumnType<
      Value | (null & UpdateType<C>),
      Written<C, Value | Given> | (undefined & InsertType<C>),
      Written<C, Value | Given>
    >

export type Written<C, Value> = [NonNullable<SelectType<C>>] extends [Value]
  ? Value | UpdateType<C>
  : Value | (null & UpdateType<C>)

/** JSON gives a date back as text, and an object without its methods. */
export type AfterJson<T, Parsed = Reparsed<T>> = [T, Parsed] extends [Parsed, T] ? T : Parsed

export type Reparsed<T> = T extends Json ? T
  : T extends { toJSON(): infer Plain } ? Plain
  : T extends readonly [unknown, ...unknown[]] ? { [Key in keyof T]: Reparsed<T[Key]> }
  : T extends readonly (infer Item)[] ? (T extends unknown[] ? Reparsed<Item>[] : readonly Reparsed<Item>[])
  : T extends object ? { [Key in keyof T as IsMethod<T[Key]> extends true ? never : Key]: Reparsed<T[Key]> }
  : T

export type IsMethod<T> = unknown extends T ? false : [T] extends [(...args: never) => void] ? true : false
`
  .trim()
  .split('\n\n')

export const IMPORTED_TYPES: Readonly<Record<string, readonly string[]>> = {
  kysely: ['ColumnType', 'Generated', 'GeneratedAlways', 'InsertType', 'SelectType', 'UpdateType'],
  'kysely-sequelize-bridge': ['KyselifyCreationAttributes'],
}
