import {
  SelectQueryNode,
  type Expression,
  type OperationNode,
  type RootOperationNode,
} from 'kysely'
import type { Attributes, FindOptions, Model, ModelStatic } from 'sequelize'
import { bridgeOf, runOptionsOf, type AnyKysely } from '../dialect/index.js'
import { relationOf, tableOf, type Attribute, type ModelTable } from '../models/index.js'
import { allIncludes, type FinderAttribute } from '../sequelize/capture.js'
import { findAllFromText, type AroundQuery, type SelectOptions } from '../sequelize/find-from.js'
import { assertModelOf, type AnyModel } from '../sequelize/models.js'
import { assertSearchPathHolds } from '../sequelize/settings.js'
import { aliased, identifier, joined, nameOf, raw, unwrap } from '../util/nodes.js'
import { movedModels, splitAtTables, tableTextOn } from './finder-tables.js'
import { finderOptionsOn } from './finder.js'
import { inlineSql } from './inline.js'
import { guardMovedInstances } from './moved-instances.js'
import { compileNested, nodeOf } from './to-literal.js'

/**
 * `findAll`, reading from a Kysely subquery in the place of the model's table.
 *
 * ```ts
 * const newest = db.selectFrom('pet').selectAll().orderBy('createdAt', 'desc').limit(10)
 * const pets = await findAllFrom(db, Pet, newest, { include: 'owner', order: ['name'] })
 * ```
 */
export async function findAllFrom<M extends Model>(
  db: AnyKysely,
  model: ModelStatic<M>,
  subquery: Expression<unknown>,
  options: FindOptions<Attributes<M>> = {},
): Promise<M[]> {
  const bridge = bridgeOf(db, 'findAllFrom')
  assertModelOf(bridge.config.sequelize, model, "findAllFrom()'s model")
  const table = tableOf(model)
  const source = compileNested(db, nodeOf(subquery, 'findAllFrom'), {})
  const findOptions = await finderOptionsOn(db, options)
  assertSearchPathHolds(
    bridge.config.sequelize,
    (await runOptionsOf(db)).searchPath,
    'findAllFrom()',
  )
  const find = async (
    from: RootOperationNode,
    has: (attribute: Attribute) => boolean,
    extras: readonly string[],
  ): Promise<M[]> => {
    if (table.deletedAt && !has(table.deletedAt)) findOptions.paranoid = false
    const adjust = (resolved: SelectOptions): SelectOptions =>
      Array.isArray(options.attributes) ? resolved : selectWhatIsThere(resolved, table, has, extras)
    const around: AroundQuery = async (sql, resolved, run) => {
      const moved = movedModels(db.getExecutor(), model, resolved)
      const found = await run(withIncludesMoved(db, sql, resolved, moved))
      guardMovedInstances(db.getExecutor(), [found].flat(), moved)
      return found
    }
    const text = inlineSql(bridge, from)
    return (await findAllFromText(model, text, findOptions, adjust, around)) as M[]
  }

  const listed = outputNames(source)
  const names = listed.filter((name) => name !== undefined)
  if (names.length < listed.length) {
    // A `*` that cannot be listed is taken to be the table's own columns.
    return await find(
      source,
      () => true,
      names.filter((name) => !attributeFor(table, name, names)),
    )
  }
  const outputs = new Map(names.map((name) => [name, attributeFor(table, name, names)]))
  const given = new Set(outputs.values())
  const columns = [...outputs].map(([name, attribute]) =>
    aliased(identifier(name), attribute?.column ?? name),
  )
  const renamed = raw(
    ['(select ', ' from ', ')'],
    [joined(columns, ', '), aliased(source, 'subquery')],
  )
  const extras = names.filter((name) => !outputs.get(name))
  return await find(renamed, (attribute) => given.has(attribute), extras)
}

/** Under `db.withSchema()`, the included tables have to come from that schema too. */
function withIncludesMoved(
  db: AnyKysely,
  sql: string,
  options: SelectOptions,
  moved: readonly AnyModel[],
): string {
  const hasMovedInclude = allIncludes(options).some(({ model }) => moved.includes(model))
  const separate = hasMovedInclude && allIncludes(options).find((include) => include.separate)
  if (separate) {
    throw new Error(
      `Sequelize loads the include "${separate.as}" by itself, outside the schema of withSchema(). ` +
        'Leave out its "separate" and "limit", or query it afterwards.',
    )
  }
  return splitAtTables(sql, moved)
    .map((part) => (typeof part === 'string' ? part : tableTextOn(db.getExecutor(), part)))
    .join('')
}

/** Undefined stands for columns that are not known. */
function outputNames(source: OperationNode): (string | undefined)[] {
  const { columns, isOpen } = relationOf(source)
  if (!isOpen) return columns.map(({ name }) => name)
  if (columns.some(({ attribute }) => attribute)) {
    throw new Error('findAllFrom() cannot tell the columns of this subquery. Select each by name.')
  }
  const select = unwrap(source)
  const selections = SelectQueryNode.is(select) ? select.selections : undefined
  return selections?.map(({ selection }) => nameOf(selection)) ?? [undefined]
}

function attributeFor(
  table: ModelTable,
  name: string,
  names: readonly string[],
): Attribute | undefined {
  const byField = table.attributeOfField(name)
  return table.attribute(name) ?? (byField && !names.includes(byField.name) ? byField : undefined)
}

/** Leaves out the attributes that the subquery lacks, and adds the other columns that it has. */
function selectWhatIsThere(
  resolved: SelectOptions,
  table: ModelTable,
  has: (attribute: Attribute) => boolean,
  extras: readonly string[],
): SelectOptions {
  const isThere = (item: FinderAttribute): boolean => {
    const field: unknown = Array.isArray(item) ? item[0] : item
    const attribute = typeof field === 'string' ? table.attributeOfField(field) : undefined
    return !attribute || has(attribute)
  }
  return {
    ...resolved,
    attributes: [...resolved.attributes.filter(isThere), ...extras],
    originalAttributes: [...resolved.originalAttributes, ...extras],
  }
}
