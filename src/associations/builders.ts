// The tables go into the query under their keys, so that plugins such as `withSchema` see them. The
// conditions are notes, which the compiler fills in once it knows the tables around them.

import {
  ExpressionWrapper,
  isOperationNodeSource,
  type AliasedExpression,
  type ExpressionBuilder,
  type OperationNode,
  type SelectQueryBuilder,
  type SqlBool,
} from 'kysely'
import { associationNode, modelNode } from '../models/index.js'
import { raw } from '../util/nodes.js'
import { kindOf, type Row } from '../util/objects.js'
import type { NamedUse } from './paths.js'
import type { Included } from './types.js'

type Tables = Record<string, Row>
export type Query = SelectQueryBuilder<Tables, string, unknown>
export type Builder = ExpressionBuilder<Tables, string>
export type JoinKind = 'innerJoin' | 'leftJoin'

const expression = (node: OperationNode): ExpressionWrapper<Tables, string, SqlBool> =>
  new ExpressionWrapper(node)

export function selectTarget(eb: Builder, named: NamedUse, table: unknown = named.target): Query {
  const select = eb.selectFrom(table as string) as Query
  return joinJunction(select, 'innerJoin', named).modifyEnd(
    expression(associationNode(named.use, 'select')),
  )
}

export function joinTarget(query: Query, kind: JoinKind, named: NamedUse): Query {
  const { use, target } = named
  const table = `${target} as ${use.link.association.as}`
  return joinOn(joinJunction(query, kind, named), kind, table, associationNode(use, 'target'))
}

function joinJunction(query: Query, kind: JoinKind, { use, junction }: NamedUse): Query {
  const { model } = use.link.through ?? {}
  if (!model) return query
  const table = junction ?? expression(modelNode(model)).as(model.name)
  return joinOn(query, kind, table, associationNode(use, 'junction'))
}

function joinOn(query: Query, kind: JoinKind, table: unknown, on: OperationNode): Query {
  return query[kind as 'innerJoin'](table as string, (join) => join.on(expression(on)))
}

export function included(select: unknown, { use }: NamedUse): Included<unknown, string> {
  const node = isOperationNodeSource(select) ? select.toOperationNode() : undefined
  if (node?.kind !== 'SelectQueryNode') {
    throw new TypeError(
      `The callback of include("${use.path}") has to return the select that it is given, not ${kindOf(select)}.`,
    )
  }
  const value = expression(raw(['', '', ''], [associationNode(use, 'include'), node]))
  const as = <Alias extends string>(alias: Alias): AliasedExpression<unknown, Alias> =>
    value.as(alias)
  return Object.assign(as(use.link.association.as), { as })
}
