import { expressionBuilder, ExpressionWrapper, type OperationNode, type SqlBool } from 'kysely'
import { selectTarget, type Query } from '../../associations/builders.js'
import { keyOfModel } from '../../associations/paths.js'
import { withCompileOptions } from '../../dialect/index.js'
import { syntaxOf } from '../../engines/filter-syntax.js'
import {
  isSameModel,
  modelAfter,
  modelNode,
  nodeWriter,
  writeAny,
  type AliasedModel,
  type Link,
} from '../../models/index.js'
import { haveSameTable, isModel, type AnyModel } from '../../sequelize/models.js'
import { raw } from '../../util/nodes.js'
import { writeFirstKey, type Follower } from './follower.js'

export const expression = (node: OperationNode): ExpressionWrapper<never, never, SqlBool> =>
  new ExpressionWrapper(node)

/** Reaches associations by the selects that `related()` builds, so that both see the same rows. */
export function relatedFollower(
  models: Readonly<Record<string, AnyModel>>,
  ctes: readonly string[],
): Follower<OperationNode> {
  const follow = (parent: AliasedModel, link: Link): [Query, AliasedModel] => {
    const junction = link.through && keyOfModel(models, link.through.model)
    const atJunction = link.through && {
      model: link.through.model,
      alias: junction ?? link.through.model.name,
    }
    const target = modelAfter([parent, atJunction], link, link.association.as)
    const key = keyOfModel(models, link.model)
    const path = `${parent.alias}.${link.association.as}`
    const use = {
      path,
      parentKey: parent.alias,
      parent: parent.model,
      link,
      from: parent.alias,
      models,
      isFilter: true,
    }
    if (key === undefined) assertOneTable(models, link)
    // A CTE of the key's name would be read in the model's place.
    const isByKey = key !== undefined && !ctes.includes(key)
    const table = isByKey
      ? `${key} as ${target.alias}`
      : expression(modelNode(models[key!] ?? link.model)).as(target.alias)
    return [
      selectTarget(expressionBuilder(), { use, target: target.alias, junction }, table),
      target,
    ]
  }
  // As in `findOptions()`, `paranoid: false` is for the filtered model, and not for its associations.
  const nodeOf = (select: Query): OperationNode =>
    withCompileOptions(select.toOperationNode(), { paranoid: undefined })
  return {
    writer: nodeWriter,
    exists(parent, link, conditions) {
      const [select, target] = follow(parent, link)
      const where = conditions(target).reduce((query, one) => query.where(expression(one)), select)
      return writeAny(
        nodeWriter,
        link.model,
        nodeOf(where.select(expression(raw(['1'])).as('one'))),
      )
    },
    value(parent, link, value) {
      const [select, target] = follow(parent, link)
      const ordered = select
        .select(expression(value(target)).as('value'))
        .orderBy(expression(writeFirstKey(nodeWriter, target, link)))
      return nodeOf(
        syntaxOf(link.model).fetches
          ? ordered.top(1)
          : ordered.limit(expression(raw(['1'])) as never),
      )
    },
  }
}

function assertOneTable(
  models: Readonly<Record<string, AnyModel>>,
  { model, association }: Link,
): void {
  const isElsewhere = (one: unknown): boolean =>
    isModel(one) && isSameModel(one, model) && !haveSameTable(one, model)
  if (!Object.values(models).some(isElsewhere)) return
  throw new TypeError(
    `The filter cannot tell which table "${association.as}" leads to: ${model.name} has keys in several schemas. ` +
      'Give createKysely() only the key to follow.',
  )
}
