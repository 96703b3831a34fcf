import {
  ExpressionWrapper,
  type AliasableExpression,
  type Selectable,
  type SelectQueryNode,
} from 'kysely'
import type { FindAttributeOptions, Model, ModelStatic } from 'sequelize'
import { sequelizeOf } from '../sequelize/models.js'
import { ormSearchPath } from '../sequelize/settings.js'
import type { KyselifyModel } from '../types/index.js'
import { aliased, reference, selection } from '../util/nodes.js'
import { captureFinder, type Finder } from './finder.js'
import type { FinderOptions } from './to-sql.js'

/** Kysely takes this wherever it takes a subquery. */
export interface FinderExpression<Row> extends AliasableExpression<Row> {
  readonly isSelectQueryBuilder: true
  toOperationNode(): SelectQueryNode
}

type Item = string | readonly [unknown, string]
type AttributeOptions =
  readonly Item[] | { readonly exclude?: readonly string[]; readonly include?: readonly Item[] }

type NameOf<One> = One extends readonly [unknown, infer Alias] ? Alias : One
type SourceOf<One> = One extends readonly [infer Source, string] ? Source : One

type Listed<Stored, Items> = {
  [One in Items as NameOf<One> & string]: SourceOf<One> extends keyof Stored
    ? Stored[SourceOf<One>]
    : unknown
}
type ItemsIn<Options, Key extends string> =
  Options extends Readonly<Record<Key, readonly (infer One)[]>> ? One : never
type Flat<T> = { [Key in keyof T]: T[Key] } & {}

/** The row that an `attributes` option selects. */
export type FinderRow<Stored, Selected> = Selected extends readonly (infer One)[]
  ? Flat<Listed<Stored, One>>
  : Flat<
      Omit<Stored, ItemsIn<Selected, 'exclude'> & string> &
        Listed<Stored, ItemsIn<Selected, 'include'>>
    >

/**
 * A finder, with its scopes, hooks and soft-delete condition, as a Kysely subquery.
 *
 * ```ts
 * const adults = await fromFinder(Person.scope('adult'), { attributes: ['id', 'firstName'] })
 * await db.selectFrom(adults.as('adult')).select('adult.firstName').execute()
 * ```
 */
export async function fromFinder<
  M extends Model,
  const Selected extends AttributeOptions | FindAttributeOptions | undefined = undefined,
>(
  model: ModelStatic<M>,
  options?: Omit<FinderOptions<M>, 'attributes'> & { readonly attributes?: Selected },
): Promise<FinderExpression<FinderRow<Selectable<KyselifyModel<M>>, Selected>>> {
  const sequelize = sequelizeOf(model, "fromFinder()'s model")
  // Unless `raw`, Sequelize adds the primary key to a finder with includes. Under a limit it needs it.
  const raw = options?.limit === undefined || options.group !== undefined
  const finder = await captureFinder(model, { ...(options as FinderOptions<M>), raw }, true)
  if (finder.options.searchPath !== ormSearchPath(sequelize)) {
    throw new Error(
      'A subquery cannot have a "searchPath" of its own. Set it on the query around it, with ' +
        'withOptions(db, { searchPath }).',
    )
  }
  const node = withoutAddedKey(finder, model.primaryKeyAttribute)
  return Object.assign(new ExpressionWrapper(node), { isSelectQueryBuilder: true }) as never
}

function withoutAddedKey({ node, relation, options }: Finder, key: string): SelectQueryNode {
  const asked = options.originalAttributes?.map((item) =>
    Array.isArray(item) ? (item[1] as unknown) : item,
  )
  if (relation.isOpen || relation.columns[0]?.name !== key || asked?.includes(key) !== false)
    return node
  return {
    kind: 'SelectQueryNode',
    selections: relation.columns.slice(1).map(({ name }) => selection(reference(undefined, name!))),
    from: { kind: 'FromNode', froms: [aliased(node, 'finder')] },
  }
}
