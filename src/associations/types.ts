import type {
  AliasedExpression,
  ExpressionBuilder,
  Nullable,
  Selectable,
  SelectQueryBuilder,
  Simplify,
} from 'kysely'
import type { DeclaredAssociations } from '../types/declared-associations.js'
import type { ModelClass } from '../types/model-shape.js'

// An app that emits declarations can name only the interfaces that the package exports. So all else
// here is a type alias, which the compiler writes out.

/** Whether it is a generated file's `Associations`, as opposed to the models themselves. */
export type IsGenerated<Given> = [Extract<Given[keyof Given], ModelClass>] extends [never]
  ? true
  : false

/**
 * For each model's key and association: the key of the `target`, whether there are `many`, and the
 * key of any junction, `through`.
 */
type MapOf<Given> = IsGenerated<Given> extends true ? Given : DeclaredAssociations<Given>

type PathOptions<Alias = string> = {
  /** The table or alias that the path starts from, where the query has the model more than once. */
  readonly from?: Alias
}

type PathIn<Map> = {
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
type At<Given, Path> = Member<Member<MapOf<Given>, Split<Path>[0]>, NameOf<Path>>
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

export type Included<Value, Name extends string> = AliasedExpression<Value, Name> & {
  /** Gives the nested value another name in the rows. */
  as<Alias extends string>(alias: Alias): AliasedExpression<Value, Alias>
}

/** A select, by its mark alone. Asking more of it makes the compiler work out every possible selection. */
type Refined = {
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

type Join<Type, Name extends string, IsLeft> = <DB, TB extends keyof DB, O>(
  query: SelectQueryBuilder<DB, TB, O>,
) => Joined<DB, TB, O, JoinedTables<DB, Type, Name, IsLeft>>

export interface IncludeHelper<Given> {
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
  <DB, TB extends keyof DB, Path extends PathIn<MapOf<Given>>, Query extends Refined = Refined>(
    eb: ExpressionBuilder<DB, TB>,
    path: Path,
    refine?: ((query: TargetSelect<DB, At<Given, Path>>) => Query) | PathOptions<NoInfer<TB>>,
    options?: PathOptions<NoInfer<TB>>,
  ): Included<
    Nested<NestedRow<DB, At<Given, Path>, RowOf<Query>>, Member<At<Given, Path>, 'many'>>,
    NameOf<Path>
  >
}

export interface RelatedHelper<Given> {
  /**
   * A subquery of the outer row's associated rows.
   *
   * ```ts
   * db.selectFrom('person').where((eb) => eb.exists(related(eb, 'person.pets')))
   * // where exists (select … from "pets" as "pet" where "person"."id" = "pet"."owner_id")
   * ```
   */
  <DB, TB extends keyof DB, Path extends PathIn<MapOf<Given>>>(
    eb: ExpressionBuilder<DB, TB>,
    path: Path,
    options?: PathOptions<NoInfer<TB>>,
  ): SelectQueryBuilder<
    DB,
    TB | TargetIn<DB, At<Given, Path>> | JunctionIn<DB, At<Given, Path>>,
    NoSelection
  >
}

export interface JoinHelper<Given, IsLeft> {
  /**
   * For `$call`: joins the target under the association's name. A left join keeps a row with
   * no match, once, with nulls for the target.
   *
   * ```ts
   * db.selectFrom('pet').$call(innerJoin('pet.owner')).select(['name', 'owner.firstName'])
   * // inner join "people" as "owner" on "pet"."owner_id" = "owner"."id"
   * ```
   */
  <Path extends PathIn<MapOf<Given>>>(
    path: Path,
    options?: PathOptions,
  ): Join<At<Given, Path>, NameOf<Path>, IsLeft>
}
