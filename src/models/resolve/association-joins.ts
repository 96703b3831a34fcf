import type { AliasNode, JoinNode, OperationNode, SelectQueryNode } from 'kysely'
import {
  aliased,
  childrenOf,
  conjunction,
  mapChildren,
  nameOf,
  raw,
  selection,
} from '../../util/nodes.js'
import { associationAt, type AssociationUse } from '../catalog/association-use.js'
import { linkedTable, parentKey, toJunction, toParent } from './association-links.js'
import type { QueryLevel } from './query-level.js'

type Part = 'target' | 'junction'
type MarkedJoin = JoinNode & { readonly isJunction?: boolean }

/** A plugin may have added conditions of its own around a note. */
const CONNECTIVES = /^(On|And|Parens)Node$/

export function isJunctionJoin(join: MarkedJoin): boolean {
  return join.isJunction === true
}

/**
 * Writes the conditions of the joins that an association has added. `own` is the association that
 * the select itself is for, with the name of its target.
 */
export function linkJoins(
  { from, joins: written }: SelectQueryNode,
  level: QueryLevel,
  own?: { readonly use: AssociationUse; readonly target: string },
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
    const { node, name, conditions } = linkedTable(
      freelyNamed(join.table, others),
      use,
      link.through!,
      level,
    )
    if (use === own?.use) {
      conditions.unshift(toJunction(own.target, name, link))
    } else {
      conditions.unshift(toParent(parentKey({ joinedFrom: use }), name, link.through!))
      const target = (joins[index + 1] = joinTarget(joins[index + 1]!, use, level, name))
      // Otherwise each junction row whose target is hidden would give a row of nulls.
      if (join.joinType === 'LeftJoin') conditions.push(hasMatch(target))
    }
    joins[index] = {
      ...filled(join, 'junction', aliased(bare(node), name), conditions),
      isJunction: true,
    }
  }
  return joins
}

function joinTarget(
  join: JoinNode,
  use: AssociationUse,
  level: QueryLevel,
  junction?: string,
): JoinNode {
  const { node, name, conditions } = linkedTable(join.table, use, use.link, level)
  const link =
    junction === undefined
      ? toParent(parentKey({ joinedFrom: use }), name, use.link)
      : toJunction(name, junction, use.link)
  return filled(join, 'target', node, [link, ...conditions])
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
  return free === name ? table : aliased(bare(table), free)
}

function bare(table: OperationNode): OperationNode {
  return table.kind === 'AliasNode' ? (table as AliasNode).node : table
}

function noteIn(node: OperationNode | undefined, part: Part): AssociationUse | undefined {
  if (!node || !CONNECTIVES.test(node.kind)) return associationAt(node, part)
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
    return CONNECTIVES.test(node.kind) ? mapChildren(node, fill) : node
  }
  return { ...join, table, on: mapChildren(join.on!, fill) }
}
