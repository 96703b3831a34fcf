import {
  expressionBuilder,
  ExpressionWrapper,
  isOperationNodeSource,
  type Expression,
  type FunctionNode,
  type OperationNode,
  type ReferenceNode,
} from 'kysely'
import type { CompileOptions } from '../dialect/index.js'
import {
  assertAgree,
  encodedNode,
  writtenValue,
  type Attribute,
  type ModelTable,
} from '../models/index.js'
import {
  choose,
  columnNode,
  conjunction,
  mapChildren,
  nameOf,
  reference,
  tableNode,
  unwrap,
  valueNode,
} from '../util/nodes.js'
import { isPlainObject, type Row } from '../util/objects.js'
import { attributeNamed, columnsNamed } from './attributes.js'
import type { Layout } from './rows.js'

/** What happens to a stored row that an incoming one matches. With no assignments, nothing does. */
export interface Update {
  readonly assignments: ReadonlyMap<Attribute, OperationNode>
  readonly condition: OperationNode | undefined
}

interface UpdateRequest {
  /** A list of attributes, or their values and expressions. */
  readonly update: unknown
  readonly where: unknown
  /** What the model's scope asks of a stored row. */
  readonly inScope: OperationNode | undefined
}

export function incoming({ name }: Attribute): OperationNode {
  return reference(tableNode('excluded'), name)
}

export function asExpression<T>(node: OperationNode): Expression<T> {
  return new ExpressionWrapper<never, never, T>(node)
}

export function asUpdateObject(
  assignments: Update['assignments'],
): Record<string, Expression<unknown>> {
  return Object.fromEntries([...assignments].map(([{ name }, node]) => [name, asExpression(node)]))
}

/** Reads the `update` and `where` options once, and gives the update for each layout of row. */
export class UpdatePlanner {
  /** The nodes that the call itself brought, which every statement repeats. */
  readonly ownNodes: readonly OperationNode[]

  readonly #name: string
  readonly #table: ModelTable
  readonly #kept: readonly Attribute[]
  readonly #options: CompileOptions
  readonly #listed: readonly Attribute[] | undefined
  readonly #expressions: ReadonlyMap<Attribute, OperationNode> | undefined
  readonly #condition: OperationNode | undefined

  /** `kept` has the attributes that the default update leaves alone, beside the primary key. */
  constructor(
    name: string,
    table: ModelTable,
    kept: readonly Attribute[],
    { update, where, inScope }: UpdateRequest,
    options: CompileOptions,
  ) {
    this.#name = name
    this.#table = table
    this.#kept = kept
    this.#options = options
    if (isPlainObject(update)) {
      this.#expressions = expressionsOf(table, update)
    } else if (update !== undefined) {
      this.#listed = columnsNamed(table, update, 'update')
    }
    const condition = evaluate(where)
    if (condition !== undefined && !isOperationNodeSource(condition)) {
      throw new TypeError(
        `The "where" option must be a Kysely expression, such as (eb) => eb('a', '<', 1).`,
      )
    }
    const own = condition?.toOperationNode()
    this.#condition = inScope ? conjunction(own, [inScope]) : own
    this.ownNodes = [
      ...(this.#expressions?.values() ?? []),
      ...(this.#condition ? [this.#condition] : []),
    ]
  }

  /** Whether a stored row can be left as it is in the place of an expression's value. */
  get hasConditionalExpressions(): boolean {
    return this.#expressions !== undefined && this.#condition !== undefined
  }

  updateFor({ supplied }: Layout): Update {
    const table = this.#table
    const { deletedAt, updatedAt } = table
    const copied = supplied.filter(
      (one) => this.#listed?.includes(one) ?? this.#isCopiedByDefault(one),
    )
    const isOmitted = (name: string): boolean =>
      !supplied.some(({ column }) => column === table.attribute(name)?.column)
    const assignments = new Map(
      this.#expressions
        ? [...this.#expressions].map(([one, node]) => [
            one,
            withoutFallbackDefaults(node, isOmitted),
          ])
        : copied.map((one) => [one, incoming(one)]),
    )
    let condition = this.#condition

    const isSwitchedOff = (this.#expressions?.size ?? this.#listed?.length) === 0
    if (
      deletedAt &&
      !isSwitchedOff &&
      !assignments.has(deletedAt) &&
      this.#options.paranoid !== false
    ) {
      if (assignments.size === 0) {
        // A live row has nothing to gain, and must keep its `updatedAt`.
        const alive = asExpression<boolean>(table.isAlive(tableNode(this.#name)))
        const eb = expressionBuilder<never, never>()
        condition = conjunction(condition, [eb.not(eb.parens(alive)).toOperationNode()])
      }
      // A row that is itself deleted, where `update` leaves that out, neither deletes nor restores.
      const alive = valueNode(deletedAt.definition.defaultValue ?? null)
      assignments.set(
        deletedAt,
        supplied.includes(deletedAt) ? this.#restoreIfIncomingIsAlive(deletedAt) : alive,
      )
    }
    if (updatedAt && assignments.size > 0 && !assignments.has(updatedAt) && !this.#options.silent) {
      const isOwn = supplied.includes(updatedAt)
      assignments.set(
        updatedAt,
        isOwn ? valueNode(table.defaultOf(updatedAt, new Date())) : incoming(updatedAt),
      )
    }
    return { assignments, condition }
  }

  #restoreIfIncomingIsAlive(deletedAt: Attribute): OperationNode {
    const isIncomingAlive = this.#table.isAlive(tableNode('excluded'))
    return choose(
      isIncomingAlive,
      incoming(deletedAt),
      reference(tableNode(this.#name), deletedAt.name),
    )
  }

  #isCopiedByDefault(attribute: Attribute): boolean {
    const isKey = attribute.definition.primaryKey || this.#kept.includes(attribute)
    return !isKey && attribute !== this.#table.createdAt
  }
}

function expressionsOf(table: ModelTable, given: Row): Map<Attribute, OperationNode> {
  const expressions = new Map<Attribute, OperationNode>()
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue
    const attribute = attributeNamed(table, name, '"update"')
    const main = table.mainOf(attribute)
    const node = toNode(value, attribute)
    const earlier = expressions.get(main)
    const other = table.sharersOf(attribute).find((one) => one !== attribute)!
    const meaning = (one: OperationNode): unknown => writtenValue(main, withMainNames(one, table))
    if (earlier) assertAgree(other, meaning(earlier), attribute, meaning(node))
    expressions.set(main, node)
  }
  return expressions
}

/** Makes two expressions alike that differ only in which attribute of a column they name. */
function withMainNames(node: OperationNode, table: ModelTable): OperationNode {
  const attribute = node.kind === 'ColumnNode' ? table.attribute(nameOf(node)!) : undefined
  if (attribute) return columnNode(table.mainOf(attribute).name)
  return mapChildren(node, (child) => withMainNames(child, table))
}

/** `coalesce(excluded.x, stored.x)` means to keep the stored value, not to reach the default of `x`. */
function withoutFallbackDefaults(
  node: OperationNode,
  isOmitted: (name: string) => boolean,
): OperationNode {
  const isFallback = /^(coalesce|ifnull|isnull)$/i.test((node as Partial<FunctionNode>).func ?? '')
  return mapChildren(node, (child) => {
    const { table } = unwrap(child) as Partial<ReferenceNode>
    const isIncoming = isFallback && table?.kind === 'TableNode' && nameOf(table) === 'excluded'
    return isIncoming && isOmitted(nameOf(unwrap(child))!)
      ? valueNode(null, true)
      : withoutFallbackDefaults(child, isOmitted)
  })
}

export function evaluate(option: unknown): unknown {
  return typeof option === 'function'
    ? (option as (eb: unknown) => unknown)(expressionBuilder())
    : option
}

function toNode(value: unknown, attribute: Attribute): OperationNode {
  return isOperationNodeSource(value)
    ? value.toOperationNode()
    : encodedNode(attribute.encode(value, 'write'))
}
