import type {
  Expression,
  ExpressionBuilder,
  Insertable,
  Selectable,
  SqlBool,
  UpdateObject,
} from 'kysely'

export type AttributeOf<DB, Table extends keyof DB> = keyof DB[Table] & string

/** The stored row goes by the table's name, and the incoming row by `excluded`. */
type WithIncoming<DB, Table extends keyof DB> = {
  [Name in keyof DB | 'excluded']: Name extends keyof DB ? DB[Name] : DB[Table]
}
type Builder<DB, Table extends keyof DB> = ExpressionBuilder<
  WithIncoming<DB, Table>,
  Table | 'excluded'
>
type Assignments<DB, Table extends keyof DB> = UpdateObject<
  WithIncoming<DB, Table>,
  Table | 'excluded',
  Table
>

/** A row to insert. It may also have an `id` that only the database writes, to be found by. */
export type UpsertRow<Stored> =
  | Insertable<Stored>
  | (Insertable<Stored> & Pick<Selectable<Stored>, 'id' & keyof Selectable<Stored>>)

export type Returning<DB, Table extends keyof DB> = boolean | readonly AttributeOf<DB, Table>[]

export interface UpsertOptions<DB, Table extends keyof DB, Returned> {
  /** The unique key that finds a stored row. By default the primary key, or else the one key that the rows supply. */
  readonly conflict?: readonly AttributeOf<DB, Table>[]
  /**
   * What changes in a stored row: a list of attributes, expressions, or `[]` for nothing. By
   * default, what each row supplies, except for its keys and `createdAt`.
   */
  readonly update?:
    | readonly AttributeOf<DB, Table>[]
    | Assignments<DB, Table>
    | ((eb: Builder<DB, Table>) => Assignments<DB, Table>)
  /** Updates only the stored rows for which this holds. */
  readonly where?: Expression<SqlBool> | ((eb: Builder<DB, Table>) => Expression<SqlBool>)
  /** The attributes to read back, or `true` for all. */
  readonly returning?: Returned
}

/** A conditional type has no name in a hover, which therefore shows the row itself. */
export type ReturnedRow<Stored, Returned> = Returned extends true
  ? Selectable<Stored>
  : Returned extends readonly (infer Name)[]
    ? { [Key in Name & keyof Selectable<Stored>]: Selectable<Stored>[Key] }
    : never

/** The inside of `upsert` knows its tables only at run time. */
export type LooseTables = Record<string, Record<string, unknown>>
export type LooseOptions = UpsertOptions<LooseTables, string, Returning<LooseTables, string>>
