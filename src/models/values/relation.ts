import { createHash } from 'node:crypto'
import { ParensNode, RawNode, type AliasNode, type OperationNode, type TableNode } from 'kysely'
import { noteNode, noteOf } from '../../dialect/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { STAR, unwrap, type Mutable } from '../../util/nodes.js'
import type { Attribute } from '../catalog/attribute.js'
import type { ModelTable } from '../catalog/model-table.js'
import type { ModelView } from '../view/view.js'

export interface Column {
  readonly name: string | undefined
  /** The attribute whose stored values the column carries unchanged. */
  readonly attribute?: Attribute | undefined
  /** Set for a call such as `max`, which gives the attribute's values but is not its column. */
  readonly isComputed?: boolean
  /** Set where it holds counts, and nothing else but nulls and given integers. */
  readonly isCount?: boolean
  /** Set when a branch of a union fills it with another type, or with SQL of an unknown type. */
  readonly isMixed?: boolean
  /** Set when a branch of a union may fill it from another attribute. */
  readonly isOfSeveral?: boolean
  /** Set when a union also puts values in it that decode differently. */
  readonly clash?: Attribute | undefined
  /** The model's row that it comes from. Set only for a model that has getters. */
  readonly row?: ModelRow | undefined
  /** Set when a union mixes this attribute, which has a getter, with other values. */
  readonly mixedGetter?: Attribute | undefined
  /** Set for an attribute that a scope leaves out of `selectAll()`, under {@link EVERY_COLUMN}. */
  readonly isExcluded?: boolean
  /** The selections that compute it. Their values are encoded once its use shows their type. */
  readonly origins?: readonly Mutable<AliasNode>[] | undefined
}

/** A getter can read the other attributes of its row, so it has to know which columns those are. */
export interface ModelRow {
  /** Equal for the columns of one row, and for no others. */
  readonly id: string
  readonly table: ModelTable
  /** Undefined in the SQL of a finder. */
  readonly view?: ModelView | undefined
  /** Set after an outer join or a scalar subquery, where nulls can mean that there is no row. */
  readonly isOptional?: boolean | undefined
}

/** The columns that a query gives. */
export interface Relation {
  readonly columns: readonly Column[]
  /** Whether there are others, of a table without a model or of raw SQL. */
  readonly isOpen: boolean
  /** How many of `columns` come before the first of those. */
  readonly knownPositions?: number | undefined
  /** Set for rows whose columns must be written with their table, as with `excluded`. */
  readonly isHidden?: boolean
  /** Set for the SQL of this model's finder, unless the finder was told to run no hooks. */
  readonly finderOf?: AnyModel | undefined
  /** What a select reads from. */
  readonly sources?: readonly Source[]
}

/** A table, subquery or CTE in a query, from which a column can be taken. */
export interface Source {
  /** What the query calls it. */
  readonly name: string | undefined
  /** What the SQL calls it. */
  readonly qualifier: TableNode | undefined
  readonly table?: ModelTable | undefined
  /** Set whenever `table` is. */
  readonly view?: ModelView | undefined
  /** The columns, when it is not a model. */
  readonly relation: Relation
  /** Set for `excluded`, `inserted` and the like, whose columns must be written with that name. */
  readonly isHidden?: boolean
  /** Set where `excluded.column` has to be written as MySQL's `values(column)`. */
  readonly isValuesFunction?: boolean
  /** Set for an association's junction, which `selectAll()` skips, and a bare name means last. */
  isJunction?: boolean
  /** Set once an outer join has made its row optional. */
  isOptional?: boolean
}

/** A `*` that also selects what a scope excludes, for a subquery that stands in for a model's table. */
export const EVERY_COLUMN: OperationNode = { ...STAR }

/** A column as the query around its source sees it. */
export function seenThrough(
  { name, table, view, isOptional }: Pick<Source, 'name' | 'table' | 'view' | 'isOptional'>,
  column: Column,
): Column {
  if (table?.hasGetters) {
    const { attribute, isExcluded } = column
    return { name: column.name, attribute, isExcluded, row: { id: name!, table, view, isOptional } }
  }
  const { row } = column
  if (!row) return column
  const id = rowIdOf([name, row.id])
  return { ...column, row: { ...row, id, isOptional: isOptional ?? row.isOptional } }
}

const LONGEST_ROW_ID = 100

/** The id of a row that is made from others. Unless long ones were hashed, each level would double it. */
export function rowIdOf(parts: readonly (string | undefined)[]): string {
  const id = JSON.stringify(parts)
  return id.length > LONGEST_ROW_ID ? createHash('sha256').update(id).digest('base64') : id
}

export function getterOf({ attribute, row, mixedGetter }: Column): Attribute | undefined {
  return mixedGetter ?? (row && attribute?.hasGetter ? attribute : undefined)
}

export const UNKNOWN: Relation = { columns: [], isOpen: true }

const RELATION = Symbol.for('kysely-sequelize-bridge.relation')
const COLUMN = Symbol.for('kysely-sequelize-bridge.column')

interface Described {
  [RELATION]?: Relation
  [COLUMN]?: Column
}

/** Records a query's columns on its node, which has to be a fresh copy and not one of Kysely's. */
export function describeQuery<T extends OperationNode>(node: T, relation: Relation): T {
  ;(node as Described)[RELATION] = relation
  return node
}

export function describeReference<T extends OperationNode>(node: T, column: Column): T {
  ;(node as Described)[COLUMN] = column
  return node
}

/** Declares the columns of the raw SQL that holds this node as its first parameter. */
export function relationNote(relation: Relation): OperationNode {
  return noteNode({ relation })
}

export function relationOf(node: OperationNode): Relation {
  const inner = withoutParens(node)
  const first = RawNode.is(inner) ? inner.parameters[0] : undefined
  const noted = noteOf<{ relation: Relation }>(first)?.relation
  return (inner as Described)[RELATION] ?? noted ?? UNKNOWN
}

/** The column that a resolved expression passes on: a reference, or a subquery of one column. */
export function columnOf(node: OperationNode): Column | undefined {
  const inner = withoutParens(node) as Described
  const relation = inner[RELATION]
  return relation?.columns.length === 1 && !relation.isOpen ? relation.columns[0] : inner[COLUMN]
}

export function withoutParens(node: OperationNode): OperationNode {
  const inner = unwrap(node)
  if (ParensNode.is(inner)) return withoutParens(inner.node)
  if (!RawNode.is(inner)) return inner
  const { sqlFragments: texts, parameters } = inner
  const isWrapped = texts.length === 2 && texts[0]!.trim() === '(' && texts[1]!.trim() === ')'
  return isWrapped ? withoutParens(parameters[0]!) : inner
}

export function rename(relation: Relation, names: readonly string[]): Relation {
  const typed = relation.isOpen ? [] : relation.columns
  const columns = names.map((name, index) => ({ ...typed[index], name }))
  // Beside columns of unknown number, it is not known which name a getter's attribute gets.
  const mixedGetter = relation.isOpen ? relation.columns.map(getterOf).find(Boolean) : undefined
  return {
    columns: mixedGetter ? columns.map((one) => ({ ...one, mixedGetter })) : columns,
    isOpen: false,
    sources: relation.sources,
  }
}
