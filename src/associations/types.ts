import type {
  AliasedExpression,
  ExpressionBuilder,
  Nullable,
  Selectable,
  SelectQueryBuilder,
  Simplify,
} from 'kysely'

export interface PathOptions<Alias = string> {
  /** The table or alias that the path starts from, where the query has the model more than once. */
  readonly from?: Alias
}

export type PathIn<Map> = {
  [Key in keyof Map & string]: `${Key}.${keyof Map[Key] & string}`
}[keyof Map & string]

/** A key can have one dot in it, after a schema. */
type Split<Path> = Path extends `${infer Key}.${infer Name}`
  ? Name extends `${infer Table}.${infer Last}`
    ? [`${Key}.${Table}`, Last]
    : [Key, Name]
  : never

type NameOf<Path> = Split<Path>[1]
type Member<Holder, Key> = Holder[Key & keyof Holder]
type At<Map, Path> = Member<Member<Map, Split<Path>[0]>, NameOf<Path>>
type TargetIn<DB, Type> = Member<Type, 'target'> & keyof DB
type JunctionIn<DB, Type> = Member<Type, 'through'> & keyof DB

/** A select with no selection gives all attributes. Its `selectAll()` leaves the junction's out. */
type NestedRow<DB, Type, O> = [keyof O] extends [never]
  ? Simplify<Selectable<DB[TargetIn<DB, Type>]>>
  : [JunctionIn<DB, Type>] extends [never]
    ? Simplify<O>
    : keyof DB[JunctionIn<DB, Type>] | keyof DB[TargetIn<DB, Type>] extends keyof O
      ? Simplify<Omit<O, Exclude<keyof DB[JunctionIn<DB, Type>], keyof DB[TargetIn<DB, Type>]>>>
      : Simplify<O>

type Nested<Row, Many> = Many extends true ? Row[] : Row | null

type NoSelection = Record<never, never>

export interface Included<Value, Name extends string> extends AliasedExpression<Value, Name> {
  /** Gives the nested value another name in the rows. */
  as<Alias extends string>(alias: Alias): AliasedExpression<Value, Alias>
}

/** A select, by its mark alone. Asking more of it makes the compiler work out every possible selection. */
interface Refined {
  readonly isSelectQueryBuilder: true
}

type RowOf<Query> = Query extends { expressionType: infer O } ? NonNullable<O> : NoSelection

// The index hides it from inference, for which the compiler would work out the target of every path.
type TargetSelect<DB, Type> = [
  SelectQueryBuilder<DB, TargetIn<DB, Type> | JunctionIn<DB, Type>, NoSelection>,
][[Type] extends [unknown] ? 0 : never]

type WithTables<DB, Added> = {
  [Table in keyof DB | keyof Added]: Table extends keyof Added ? Added[Table] : Member<DB, Table>
}

type Joined<DB, TB, O, Added> = SelectQueryBuilder<
  WithTables<DB, Added>,
  (TB & keyof DB) | keyof Added,
  O
>

type JoinedTables<DB, Type, Name extends string, IsLeft> = {
  [Table in Name | JunctionIn<DB, Type>]: Optional<
    DB[Table extends Name ? TargetIn<DB, Type> : Table & keyof DB],
    IsLeft
  >
}

type Optional<Table, IsLeft> = IsLeft extends true ? Nullable<Table> : Table

export type Join<Type, Name extends string, IsLeft> = <DB, TB extends keyof DB, O>(
  query: SelectQueryBuilder<DB, TB, O>,
) => Joined<DB, TB, O, JoinedTables<DB, Type, Name, IsLeft>>

/**
 * The helpers, as plain functions to be destructured. For each model's key and association, `Map`
 * has the key of the `target`, whether there are `many`, and the key of any junction, `through`.
 */
export interface AssociationHelpers<Map, Paths extends string = PathIn<Map>> {
  /**
   * Selects an association's rows, as a list or as a row or null. They are loaded by one more
   * statement, for all parents at once. `refine` gets a select on the target, in which a limit
   * holds for each parent.
   *
   * ```ts
   * db.selectFrom('person').select((eb) => [
   *   'firstName',
   *   include(eb, 'person.pets', (pets) => pets.select('name').orderBy('name').limit(3)),
   * ])
   * ```
   */
  readonly include: <DB, TB extends keyof DB, Path extends Paths, Query extends Refined = Refined>(
    eb: ExpressionBuilder<DB, TB>,
    path: Path,
    refine?: ((query: TargetSelect<DB, At<Map, Path>>) => Query) | PathOptions<NoInfer<TB>>,
    options?: PathOptions<NoInfer<TB>>,
  ) => Included<
    Nested<NestedRow<DB, At<Map, Path>, RowOf<Query>>, Member<At<Map, Path>, 'many'>>,
    NameOf<Path>
  >

  /**
   * A subquery of the outer row's associated rows.
   *
   * ```ts
   * db.selectFrom('person').where((eb) => eb.exists(related(eb, 'person.pets')))
   * // where exists (select … from "pets" as "pet" where "person"."id" = "pet"."owner_id")
   * ```
   */
  readonly related: <DB, TB extends keyof DB, Path extends Paths>(
    eb: ExpressionBuilder<DB, TB>,
    path: Path,
    options?: PathOptions<NoInfer<TB>>,
  ) => SelectQueryBuilder<
    DB,
    TB | TargetIn<DB, At<Map, Path>> | JunctionIn<DB, At<Map, Path>>,
    NoSelection
  >

  /**
   * For `$call`: joins the target under the association's name.
   *
   * ```ts
   * db.selectFrom('pet').$call(innerJoin('pet.owner')).select(['name', 'owner.firstName'])
   * // inner join "people" as "owner" on "pet"."owner_id" = "owner"."id"
   * ```
   */
  readonly innerJoin: <Path extends Paths>(
    path: Path,
    options?: PathOptions,
  ) => Join<At<Map, Path>, NameOf<Path>, false>

  /** As `innerJoin`, but a row with no match is kept, once, with nulls for the target. */
  readonly leftJoin: <Path extends Paths>(
    path: Path,
    options?: PathOptions,
  ) => Join<At<Map, Path>, NameOf<Path>, true>
}
