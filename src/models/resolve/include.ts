import { AliasNode, RawNode, TableNode, type OperationNode, type SelectQueryNode } from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { KEY_VALUE, keysTable, keySyntaxOf, type KeyColumn } from '../../engines/key-syntax.js'
import { codeOf } from '../../engines/raw-code.js'
import { around, descendantsOf, nameOf, reference, tableNode } from '../../util/nodes.js'
import { associationAt, type AssociationUse } from '../catalog/association-use.js'
import type { Attribute } from '../catalog/attribute.js'
import { relationOf, type Source } from '../values/relation.js'
import type { ModelView } from '../view/view.js'
import { bindParent, type Parent } from './association-parent.js'
import { associationOfSelect } from './associations.js'
import { viewOfModel } from './model-tables.js'
import { bindIn, QueryLevel, type Context } from './query-level.js'
import { resolveStatement } from './statement.js'

export interface ParentKey {
  /** The name under which the parent's statement selects `node`. */
  readonly name: string
  readonly node: OperationNode
  readonly column: KeyColumn
}

/** A nested load. Its parent selects a key in its place, and its own select runs afterwards. */
export interface Include {
  readonly use: AssociationUse
  readonly context: Context
  /** Its name in the parent's rows. */
  readonly name: string
  /** The association's key, and then the parent's other columns that its scope reads. */
  readonly keys: readonly [ParentKey, ...ParentKey[]]
  /** Resolved, but not yet linked to the parents' keys. */
  readonly select: SelectQueryNode
  readonly target: Source
  /** The column of that select which has to equal a parent's key. */
  readonly childKey: OperationNode
  /** Whether both keys are integers of one type, which JavaScript can match as the database does. */
  readonly hasIntegerKeys: boolean
  readonly includes: readonly Include[]
}

/** Undefined for any other selection. */
export function resolveInclude(
  item: OperationNode,
  level: QueryLevel,
  position: number,
): Include | undefined {
  const parameters = AliasNode.is(item) && RawNode.is(item.node) ? item.node.parameters : []
  const use = associationAt(parameters[0], 'include')
  if (!use) return undefined
  const written = parameters[1] as SelectQueryNode
  assertStandsAlone(written, use, level)
  const { context } = level
  const syntax = keySyntaxOf(context.catalog.sequelize)
  const keyOf = ({ source, attribute, node }: Parent, name: string): ParentKey => {
    const column = keyColumnOf(source.view ?? viewOfModel(use.parent, context), attribute)
    return { name, column, node: around(syntax.exact(column.family) ?? ['', ''], node) }
  }
  const parent = bindParent(use, level)
  const key = keyOf(parent, `include_${position}`)
  const others: ParentKey[] = []
  const parentColumn = (column: string): OperationNode => {
    const other = keyOf(bindParent(use, level, { column }), `${key.name}_${others.length + 1}`)
    const value = reference(tableNode(keysTable(others.push(other))), KEY_VALUE)
    return around(syntax.retyped?.(other.column.family) ?? ['', ''], value)
  }

  const includes: Include[] = []
  const select = resolveStatement(written, new QueryLevel(context), { includes, parentColumn })
  const { through } = use.link
  const sources = relationOf(select).sources!
  const first = through ? sources.find(({ isJunction }) => isJunction)! : sources[0]!
  const child = bindIn(first, (through ?? use.link).key)!.column.attribute!
  const childColumn = keyColumnOf(
    first.view ?? viewOfModel((through ?? use.link).model, context),
    child,
  )
  const isTextBesideOther = (key.column.family === 'text') !== (childColumn.family === 'text')
  return {
    use,
    context,
    name: nameOf(item)!,
    keys: [
      isTextBesideOther && syntax.convertsNoText ? { ...key, column: childColumn } : key,
      ...others,
    ],
    select: select as SelectQueryNode,
    target: sources[0]!,
    childKey: reference(first.qualifier, first.table ? child.column : child.name),
    hasIntegerKeys:
      others.length === 0 &&
      key.column.family === 'integer' &&
      child.type.name === parent.attribute.type.name,
    includes,
  }
}

function keyColumnOf({ name }: ModelView, { column, type }: Attribute): KeyColumn {
  return { table: name, column, family: type.column.family }
}

function assertStandsAlone(select: SelectQueryNode, use: AssociationUse, level: QueryLevel): void {
  if (associationOfSelect(select) !== use || select.setOperations) {
    throw new Error(
      `The callback of include("${use.path}") has to return the select that it is given, with no union.`,
    )
  }
  if (!level.parent?.ctes) return
  const cte = descendantsOf(select)
    .flatMap((node) => tableNamesIn(node, level.context.grammar))
    .find((name) => level.declaresCte(name))
  if (!cte) return
  throw new Error(
    `include("${use.path}") runs as a statement of its own, which cannot see the CTE ` +
      `"${cte}". Use a subquery inside the include, or give the CTE another name.`,
  )
}

function tableNamesIn(node: OperationNode, grammar: Grammar): string[] {
  if (TableNode.is(node)) return node.table.schema ? [] : [nameOf(node)!]
  return [...codeOf(node, grammar).matchAll(/\b(?:from|join)\s+\W?(\w+)/gi)].map(
    ([, name]) => name!,
  )
}

/** For raw SQL, in which form an include reaches the resolver anywhere else. */
export function refuseInclude({ parameters }: RawNode): void {
  const use = associationAt(parameters[0], 'include')
  if (!use) return
  throw new Error(
    `include("${use.path}") cannot load here. It has to be a selection of the outermost select, or ` +
      'of another include, and Kysely has to run that select. In a subquery, a CTE, a union, a ' +
      "write or one of Sequelize's queries, use related() or a join.",
  )
}
