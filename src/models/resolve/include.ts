import {
  TableNode,
  type AliasNode,
  type OperationNode,
  type RawNode,
  type SelectQueryNode,
} from 'kysely'
import type { Grammar } from '../../engines/engine.js'
import { keySyntaxOf, type KeyColumn } from '../../engines/key-syntax.js'
import { codeOf } from '../../engines/raw-code.js'
import type { TableName } from '../../sequelize/models.js'
import { aliased, around, descendantsOf, nameOf, reference } from '../../util/nodes.js'
import { associationAt, type AssociationUse } from '../catalog/association-use.js'
import { modelNode } from '../catalog/model-use.js'
import { relationOf, type Source } from '../values/relation.js'
import { bindParent, type Parent } from './association-parent.js'
import { associationOfSelect } from './associations.js'
import { modelAt } from './model-tables.js'
import { bindIn, QueryLevel, type Context } from './query-level.js'
import { resolveStatement } from './statement.js'

/** A nested load. Its parent selects a key in its place, and its own select runs afterwards. */
export interface Include {
  readonly use: AssociationUse
  readonly context: Context
  /** Its name in the parent's rows. */
  readonly name: string
  /** The name under which the parent's statement selects `parentKey`. */
  readonly keyName: string
  readonly parentKey: OperationNode
  readonly keyColumn: KeyColumn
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
  place: number,
): Include | undefined {
  const { parameters = [] } = ((item as Partial<AliasNode>).node ?? {}) as Partial<RawNode>
  const use = associationAt(parameters[0], 'include')
  if (!use) return undefined
  const written = parameters[1] as SelectQueryNode
  assertStandsAlone(written, use, level)
  const { context } = level
  const parent = bindParent(use, level)
  const { family } = parent.attribute.type.column
  const exact = keySyntaxOf(context.catalog.sequelize).exact(family)

  const includes: Include[] = []
  const select = resolveStatement(written, new QueryLevel(context), { includes, isLoaded: true })
  const { through, key } = use.link
  const sources = relationOf(select).sources!
  const first = through ? sources.find(({ isJunction }) => isJunction)! : sources[0]!
  const { sqlName, column } = bindIn(first, through?.key ?? key)!
  return {
    use,
    context,
    name: nameOf(item)!,
    keyName: `include_${place}`,
    parentKey: exact ? around(exact, parent.key) : parent.key,
    keyColumn: {
      table: tableOfKey(parent, use, level),
      column: parent.attribute.column,
      family,
    },
    select: select as SelectQueryNode,
    target: sources[0]!,
    childKey: reference(first.qualifier, sqlName),
    hasIntegerKeys:
      family === 'integer' && column.attribute!.type.name === parent.attribute.type.name,
    includes,
  }
}

function tableOfKey({ source }: Parent, use: AssociationUse, level: QueryLevel): TableName {
  const { table, schema } = source.table
    ? source
    : modelAt(aliased(modelNode(use.parent), use.parentKey), level, 'read')!
  return { name: table!.name.name, schema }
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
