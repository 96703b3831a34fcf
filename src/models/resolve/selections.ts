import {
  AliasNode,
  ReferenceNode,
  type OperationNode,
  type SelectionNode,
  type TableNode,
} from 'kysely'
import { sharedList } from '../../engines/compilers.js'
import { aliased, nameOf, reference, selection, STAR } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import type { ModelTable } from '../catalog/model-table.js'
import { isCount } from '../values/counts.js'
import { refusePackedGetters } from '../values/getters.js'
import {
  columnOf,
  describeReference,
  EVERY_COLUMN,
  relationOf,
  seenThrough,
  UNKNOWN,
  type Column,
  type Relation,
  type Source,
} from '../values/relation.js'
import { cannotFollow } from '../view/scope-sql.js'
import { resolveExpression } from './expression.js'
import { resolveInclude, type Include } from './include.js'
import type { QueryLevel } from './query-level.js'
import { qualifierOf, sourceNamed } from './references.js'

export interface Selected extends Relation {
  readonly selections: readonly SelectionNode[]
}

interface Output {
  readonly selections: SelectionNode[]
  readonly columns: Column[]
  isOpen: boolean
  knownPositions?: number
}

/** Resolves `select`, `returning` or `output`, so that rows come back keyed by attribute. */
export function resolveSelections(
  nodes: readonly OperationNode[],
  level: QueryLevel,
  includes?: Include[],
): Selected {
  const whole = wholeModel(nodes, level)
  if (whole) return allOf(whole, undefined)
  const output: Output = { selections: [], columns: [], isOpen: false }
  for (const node of nodes) {
    const item = (node as SelectionNode).selection
    const star = item.kind === 'ReferenceNode' ? item.column : item
    if (star.kind === 'SelectAllNode') {
      addStar(output, item, level)
      continue
    }
    const include = includes && resolveInclude(item, level, includes.length)
    if (include) {
      includes.push(include)
      for (const { name, node: key } of include.keys) {
        output.columns.push({ name })
        output.selections.push(selection(aliased(key, name)))
      }
      continue
    }
    const name = nameOf(item)
    const resolved = resolveExpression(item.kind === 'AliasNode' ? item.node : item, level)
    const written = item.kind === 'AliasNode' ? { ...item, node: resolved } : named(resolved, name)
    const column: Column | false =
      columnOf(resolved) ??
      (AliasNode.is(written) && { name, origins: [written], isCount: isCount(resolved) })
    // A scalar subquery has a row of its own, or none.
    const own =
      column && column.row && relationOf(resolved) !== UNKNOWN
        ? seenThrough({ name: `#${output.columns.length}`, isOptional: true }, column)
        : column
    if (level.context.options.accessors && !(column && column.attribute))
      refusePackedGetters(resolved, level.context.grammar)
    output.columns.push(extended<Column>(own || { name }, { name, isExcluded: false }))
    output.selections.push(selection(written))
  }
  // SQLite reads `order by id` as a selection only if that has an alias. A junction may have an `id` too.
  if (!level.sources.some(({ isJunction }) => isJunction)) return output
  return { ...output, selections: output.selections.map(withAlias) }
}

/** The model, if a lone `*` stands for just its attributes. That usual select needs no list of its own. */
function wholeModel(nodes: readonly OperationNode[], level: QueryLevel): ModelTable | undefined {
  const isStar =
    nodes.length === 1 && (nodes[0] as SelectionNode).selection.kind === 'SelectAllNode'
  if (!isStar || level.sourceCount !== 1) return undefined
  const { table, view, isHidden, isJunction } = level.sources[0] ?? {}
  if (!table || isHidden || isJunction || table.hasGetters) return undefined
  return view!.attributes === table.stored ? table : undefined
}

function withAlias(node: SelectionNode): SelectionNode {
  const name = node.selection.kind === 'AliasNode' ? undefined : nameOf(node.selection)
  return name === undefined ? node : selection(aliased(node.selection, name))
}

function named(node: OperationNode, name: string | undefined): OperationNode {
  return name === undefined || nameOf(node) === name ? node : aliased(node, name)
}

function addStar(output: Output, item: OperationNode, level: QueryLevel): void {
  const table = ReferenceNode.is(item) ? item.table : undefined
  const sources = table
    ? [sourceNamed(table, level)]
    : level.sources.filter((one) => !one.isHidden && !one.isJunction)
  if (!sources.some((source) => source && isListed(source))) {
    output.selections.push(selection(item))
    for (const source of sources) addColumnsOf(output, source)
    return
  }
  const isQualified = table !== undefined || level.sourceCount > 1
  for (const source of sources as Source[]) {
    if (!isListed(source)) {
      output.selections.push(selection(starOf(source)))
      addColumnsOf(output, source)
      continue
    }
    const qualifier = isQualified ? qualifierOf(source, level) : undefined
    const { columns, selections } = source.table
      ? allOf(source.table, qualifier)
      : listOf(source.relation.columns, qualifier, ({ name }) => name!)
    const visible = source.view?.attributes
    if (visible?.length === 0)
      throw cannotFollow(source.table!.model, 'leaves selectAll() no attribute')
    const hidesSome = visible && visible.length < columns.length
    columns.forEach((column, position) => {
      const isExcluded = hidesSome ? !visible.includes(column.attribute!) : column.isExcluded
      if (isExcluded && item !== EVERY_COLUMN) return
      output.columns.push(seenThrough(source, isExcluded ? { ...column, isExcluded } : column))
      output.selections.push(selections[position]!)
    })
  }
}

/** Whether a `*` has to be spelt out for this source. */
function isListed({ table, relation }: Source): boolean {
  return table !== undefined || relation.columns.some(({ isExcluded }) => isExcluded)
}

function listOf(
  columns: readonly Column[],
  qualifier: TableNode | undefined,
  sqlNameOf: (column: Column) => string,
): Selected {
  const selections = columns.map((column) =>
    selection(
      named(describeReference(reference(qualifier, sqlNameOf(column)), column), column.name),
    ),
  )
  return { columns, selections, isOpen: false }
}

const lastList = (): { name?: string; all?: Selected } => ({})

/** Keeps the last list for each model: building it is most of the work for a select by key. */
function allOf(table: ModelTable, qualifier: TableNode | undefined): Selected {
  const last = table.cached(lastList)
  const name = qualifier && nameOf(qualifier)
  if (last.all && last.name === name) return last.all
  const columns = table.stored.map((attribute) => ({ name: attribute.name, attribute }))
  last.name = name
  const { selections } = listOf(columns, qualifier, ({ attribute }) => attribute!.column)
  return (last.all = { columns, selections: sharedList(selections), isOpen: false })
}

function addColumnsOf(output: Output, source: Source | undefined): void {
  const { columns, isOpen } = source?.relation ?? UNKNOWN
  if (isOpen) output.knownPositions ??= output.columns.length
  output.isOpen ||= isOpen
  output.columns.push(...columns.map((column) => seenThrough(source!, column)))
}

function starOf({ qualifier, name }: Source): ReferenceNode {
  if (qualifier) return { kind: 'ReferenceNode', table: qualifier, column: STAR }
  throw new Error(
    `selectAll() cannot list a model beside raw SQL that has no plain alias. ` +
      `Name each table: selectAll(['person', '${name ?? 'other'}']).`,
  )
}
