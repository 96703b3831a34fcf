import type { OperationNode, ReferenceNode, SelectQueryNode } from 'kysely'
import { codeOf } from '../../engines/raw-code.js'
import { descendantsOf, nameOf, selection, STAR, tableNode, whereWith } from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import { associationAt, type AssociationUse } from '../catalog/association-use.js'
import { writeKeys, writeLinkScope } from '../view/conditions.js'
import { nodeWriter } from '../view/scope-nodes.js'
import { isJunctionJoin, linkJoins } from './association-joins.js'
import { linkedTable, parentNode } from './association-links.js'
import { bindParent } from './association-parent.js'
import type { QueryLevel } from './query-level.js'

/** The association that a select is for, if `related` or `include` has made it. */
export function associationOfSelect({ endModifiers }: SelectQueryNode): AssociationUse | undefined {
  for (const { rawModifier } of endModifiers ?? []) {
    const use = associationAt(rawModifier, 'select')
    if (use) return use
  }
  return undefined
}

/**
 * Turns the notes of a select's associations into conditions, before the rules see it. The select of
 * an include has `parentColumn`, and is linked to its parents' keys only when it runs.
 */
export function linkAssociations(
  node: SelectQueryNode,
  level: QueryLevel,
  parentColumn?: (column: string) => OperationNode,
): SelectQueryNode {
  const use = associationOfSelect(node)
  if (!use) return node.joins ? { ...node, joins: linkJoins(node, level) } : node
  const { link } = use
  const [written, ...others] = node.from!.froms
  const parent = (column: string): OperationNode =>
    parentNode({ resolved: parentColumn?.(column) ?? bindParent(use, level, { column }).node })
  const table = linkedTable(written!, use, link, level, parent)
  const name = nameOf(table)!
  const joins = node.joins && linkJoins(node, level, { use, target: name, parent })
  const junction = link.through && nameOf(joins!.find(isJunctionJoin)!.table)!
  const conditions = writeLinkScope(nodeWriter, link, link, { parent, junction, target: name })
  if (!parentColumn) {
    const { source, node: resolved } = bindParent(use, level)
    level.outerRow = nameOf(source.qualifier!)
    refuseHiddenName(node, level, use)
    conditions.unshift(
      writeKeys(nodeWriter, link, link.through ?? link, parentNode({ resolved }), junction ?? name),
    )
  }
  const all: ReferenceNode = { kind: 'ReferenceNode', table: tableNode(name), column: STAR }
  return extended(node, {
    selections: node.selections?.length ? node.selections : [selection(all)],
    from: { kind: 'FromNode', froms: [table, ...others] },
    joins,
    where: whereWith(node.where, conditions),
    endModifiers: node.endModifiers!.filter((one) => !associationAt(one.rawModifier, 'select')),
  })
}

/** A table with the outer row's name gets another in the SQL, which raw text would not follow. */
function refuseHiddenName(
  node: SelectQueryNode,
  level: QueryLevel,
  { path }: AssociationUse,
): void {
  const outerRow = level.outerRow!
  const isOuter = (name: string | undefined): boolean =>
    name?.toLowerCase() === outerRow.toLowerCase()
  const tables = [...node.from!.froms, ...(node.joins ?? []).map(({ table }) => table)]
  if (!tables.some((table) => isOuter(nameOf(table)))) return
  const qualifiers = descendantsOf(node).flatMap(
    (one) => codeOf(one, level.context.grammar).match(/\w+(?=["`\]]?\.)/g) ?? [],
  )
  if (!qualifiers.some(isOuter)) return
  throw new Error(
    `In raw SQL inside related("${path}"), "${outerRow}" could mean the inner or the outer row. Use ` +
      'sql.ref(), or give the outer table an alias.',
  )
}
