import {
  createQueryId,
  PrimitiveValueListNode,
  type CompiledQuery,
  type OperationNode,
  type RootOperationNode,
} from 'kysely'
import { codeToSwitchOff, withRootOptions } from '../../dialect/index.js'
import { tableNameOf, type AnyModel } from '../../sequelize/models.js'
import { aliased, binary, reference, tableNode, valueNode } from '../../util/nodes.js'
import type { Row } from '../../util/objects.js'
import type { Attribute } from '../catalog/attribute.js'
import type { ModelTable } from '../catalog/model-table.js'
import { mapQuery, type Setting } from '../map-query.js'
import { identityOf, joinedKey } from '../values/keys.js'
import { viewNode } from '../view/model-use.js'
import { nodeWriter } from '../view/scope-nodes.js'
import type { ModelView } from '../view/view.js'
import { inputNamed } from '../write/cells.js'
import type { WriteContext } from '../write/write.js'

/** The table of a write that goes through its model's own methods. */
export class HookedTable {
  readonly view: ModelView
  readonly table: ModelTable
  readonly context: WriteContext & Setting
  /** What the write's expressions call it. */
  readonly name: string
  /** The class whose methods write to the table that the query means. */
  readonly model: AnyModel

  readonly #isAliased: boolean

  constructor(view: ModelView, name: string, context: WriteContext & Setting, isAliased = false) {
    this.view = view
    this.table = view.table
    this.context = context
    this.name = name
    this.model = modelOf(view)
    this.#isAliased = isAliased
  }

  column({ name }: Attribute): OperationNode {
    return reference(tableNode(this.name), name)
  }

  /** The table for a statement of this write's own, which gets none of the model's rules. */
  node(isLocked = false): OperationNode {
    const node = viewNode(this.view.planned.with({ isLocked }), this.name)
    return this.#isAliased ? aliased(node, this.name) : node
  }

  /** The plugins have seen the write already. Getters run only for `returning`. */
  compile(node: RootOperationNode, accessors = false): CompiledQuery {
    const { compiler, options } = this.context
    const mapped = mapQuery(withRootOptions(node, { ...options, accessors }), this.context)
    return compiler.compileQuery(mapped, createQueryId())
  }

  /** The name that the model's methods take for one that a write gives. */
  inputFor(name: string | undefined): string {
    const input =
      name === undefined ? undefined : inputNamed(this.table, name, this.context.options)
    if (input !== undefined) return input
    if (name !== undefined) this.table.refuseVirtual(name)
    throw this.refusal(
      name === undefined
        ? 'cannot assign to a JSON path or to raw SQL. Assign the whole attribute'
        : `know no attribute "${name}". Add it to the model`,
    )
  }

  keyOf(row: Row): unknown[] {
    return this.table.primaryKey.map(({ name }) => row[name])
  }

  /** The same for two rows with one primary key. */
  identityOf(key: readonly unknown[]): string {
    return joinedKey(
      this.table.primaryKey.map(({ type }, index) => identityOf(type.family, key[index])),
    )
  }

  /** The condition for the rows with these primary keys. */
  among(keys: readonly (readonly unknown[])[]): OperationNode {
    const columns = this.table.primaryKey.map((one) => this.column(one))
    if (columns.length === 1)
      return binary(columns[0]!, 'in', PrimitiveValueListNode.create(keys.map(([id]) => id)))
    const matches = keys.map((key) =>
      nodeWriter.all(columns.map((column, index) => binary(column, '=', valueNode(key[index])))),
    )
    return nodeWriter.any(matches)
  }

  assertHasPrimaryKey(): void {
    if (this.table.primaryKey.length === 0)
      throw this.refusal('find a row by its primary key, and it has none. Give it one')
    // Sequelize's `save` would look for the row by a number, and report no error.
    if (
      this.context.grammar.parsesByDeclaredType &&
      this.table.primaryKey.some(({ type }) => type.is('timestamp'))
    )
      throw this.refusal(
        'cannot find a row by a DATE in its primary key on SQLite. Give it another key',
      )
  }

  refusal(reason: string): Error {
    return refusal(this.table.model, reason)
  }
}

function refusal({ name }: AnyModel, reason: string): Error {
  return new Error(
    `To run its hooks, this write goes through the methods of ${name}, which ${reason}, or skip ` +
      `the hooks with ${codeToSwitchOff('hooks')}.`,
  )
}

function modelOf({ table, name }: ModelView): AnyModel {
  const { model } = table
  const isMeant = (one: AnyModel): boolean =>
    tableNameOf(one).name === name.name && tableNameOf(one).schema === name.schema
  if (isMeant(model)) return model
  const moved = name.schema === undefined ? model : model.schema(name.schema)
  if (isMeant(moved)) return moved
  throw refusal(
    model,
    'cannot reach the table that withSchema() or a plugin has chosen. Use a Sequelize instance for that table',
  )
}
