import {
  AliasNode,
  AndNode,
  OnNode,
  ParensNode,
  type JoinNode,
  type OperationNode,
  type SelectQueryNode,
} from 'kysely'
import {
  aliased,
  childrenOf,
  conjunction,
  mapChildren,
  nameOf,
  raw,
  reference,
  selection,
  tableNode,
} from '../../util/nodes.js'
import { associationAt, type AssociationUse } from '../catalog/association-use.js'
import type { Link } from '../catalog/associations.js'
import { writeKeys, writeLinkScope } from '../view/conditions.js'
import { nodeWriter } from '../view/scope-nodes.js'
import type { NamedRow } from '../view/scope-sql.js'
import { linkedTable, parentNode } from './association-links.js'
import type { QueryLevel } from './query-level.js'

type Part = 'target' | 'junction'
type MarkedJoin = JoinNode & { readonly isJunction?: boolean }

/** A plugin may have added conditions of its own around a note. */
const isConnective = (node: OperationNode): boolean =>
  OnNode.is(node) || AndNode.is(node) || ParensNode.is(node)

export function isJunctionJoin(join: MarkedJoin): boolean {
  return join.isJunction === true
}

/**
 * Writes the conditions of the joins that an association has added. `own` is the association that
 * the select itself is for, with its other rows.
 */
export function linkJoins(
  { from, joins: written }: SelectQueryNode,
  level: QueryLevel,
  own?: {
    readonly use: AssociationUse
    readonly target: string
    readonly parent: NamedRow<OperationNode>
  },
): JoinNode[] {
  const joins: MarkedJoin[] = [...written!]
  for (let index = 0; index < joins.length; index++) {
    const join = joins[index]!
    const direct = noteIn(join.on, 'target')
    if (direct) joins[index] = joinTarget(join, direct, level)
    const use = noteIn(join.on, 'junction')
    if (!use) continue

    const named = joins.filter((one) => !noteIn(one.on, 'junction')).map(({ table }) => table)
    const others = [...from!.froms, ...named]
    const { link } = use
    const hop = link.through!
    const table = linkedTable(freelyNamed(join.table, others), use, hop, level)
    const junction = nameOf(table)!
    const isOwn = use === own?.use
    const conditions = writeLinkScope(
      nodeWriter,
      link,
      hop,
      isOwn ? { ...own, junction } : { parent: parentOf(use), junction },
    )
    if (isOwn) {
      conditions.unshift(toJunction(link, own.target, junction))
    } else {
      conditions.unshift(
        writeKeys(nodeWriter, link, hop, parentNode({ joinedFrom: use }), junction),
      )
      const target = (joins[index + 1] = joinTarget(joins[index + 1]!, use, level, junction))
      // Otherwise each junction row whose target is hidden would give a row of nulls.
      if (join.joinType === 'LeftJoin') conditions.push(hasMatch(target))
    }
    joins[index] = { ...filled(join, 'junction', table, conditions), isJunction: true }
  }
  return joins
}

function joinTarget(
  join: JoinNode,
  use: AssociationUse,
  level: QueryLevel,
  junction?: string,
): JoinNode {
  const { link } = use
  const table = linkedTable(join.table, use, link, level, parentOf(use))
  const target = nameOf(table)!
  const keys =
    junction === undefined
      ? writeKeys(nodeWriter, link, link, parentNode({ joinedFrom: use }), target)
      : toJunction(link, target, junction)
  const scope = writeLinkScope(nodeWriter, link, link, { parent: parentOf(use), junction, target })
  return filled(join, 'target', table, [keys, ...scope])
}

function parentOf(joinedFrom: AssociationUse): NamedRow<OperationNode> {
  return (column) => parentNode({ joinedFrom, column })
}

function toJunction(link: Link, target: string, junction: string): OperationNode {
  return writeKeys(nodeWriter, link, link, reference(tableNode(junction), link.previousKey), target)
}

function hasMatch({ table, on }: JoinNode): OperationNode {
  const select: SelectQueryNode = {
    kind: 'SelectQueryNode',
    selections: [selection(raw(['1']))],
    from: { kind: 'FromNode', froms: [table] },
    where: { kind: 'WhereNode', where: on!.on },
  }
  return raw(['exists ', ''], [select])
}

/** The junction gives its name up to a table that the app has named so, or to an earlier junction. */
function freelyNamed(table: OperationNode, others: readonly OperationNode[]): OperationNode {
  const taken = new Set(others.map((one) => nameOf(one)?.toLowerCase()))
  const name = nameOf(table)!
  let free = name
  for (let count = 2; taken.has(free.toLowerCase()); count++) free = `${name}_${count}`
  return free === name ? table : aliased(AliasNode.is(table) ? table.node : table, free)
}

function noteIn(node: OperationNode | undefined, part: Part): AssociationUse | undefined {
  if (!node || !isConnective(node)) return associationAt(node, part)
  return childrenOf(node).reduce<AssociationUse | undefined>(
    (found, child) => found ?? noteIn(child, part),
    undefined,
  )
}

function filled(
  join: JoinNode,
  part: Part,
  table: OperationNode,
  conditions: readonly OperationNode[],
): JoinNode {
  const fill = (node: OperationNode): OperationNode => {
    if (associationAt(node, part)) return conjunction(undefined, conditions)
    return isConnective(node) ? mapChildren(node, fill) : node
  }
  return { ...join, table, on: mapChildren(join.on!, fill) }
}
