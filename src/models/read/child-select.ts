import {
  AndNode,
  BinaryOperationNode,
  createQueryId,
  OperatorNode,
  ParensNode,
  PrimitiveValueListNode,
  ValueNode,
  WhereNode,
  type CompiledQuery,
  type OperationNode,
  type SelectQueryNode,
} from 'kysely'
import type { Select } from '../../dialect/index.js'
import type { Template } from '../../engines/engine.js'
import {
  KEY_POSITION,
  KEY_VALUE,
  keysTable,
  keySyntaxOf,
  type KeySyntax,
} from '../../engines/key-syntax.js'
import {
  aliased,
  around,
  binary,
  identifier,
  joined,
  mapChildren,
  raw,
  reference,
  selection,
  tableNode,
  whereWith,
} from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import type { Include } from '../resolve/include.js'
import { relationOf } from '../values/relation.js'
import { keepDecodedColumns } from './decode.js'
import { lateral, onOrderedIndex, withHint } from './lateral.js'
import { canRank, ranked, takePage, type Page } from './page.js'
import { perParent, vetPerParent } from './per-parent.js'

/** The column that says which parent a row belongs to. */
export const PARENT = 'include_parent'

/**
 * How rows say that. By `value`, each has its own integer key. By `position`, the database joins a
 * numbered list of the keys, so that its own types and collations decide which are equal.
 * `lateral` numbers them too, and runs this select once for each key.
 */
export type Matching = 'value' | 'position' | { readonly lateral: SelectQueryNode }

/** What one parent has for each of the include's `keys`. */
export type Key = readonly unknown[]

export interface Batch {
  readonly compiled: CompiledQuery
  readonly keys: readonly Key[]
}

/** The select of an include, from which the statements for a list of parents' keys are made. */
export class ChildSelect {
  readonly #include: Include
  readonly #syntax: KeySyntax
  readonly #select: SelectQueryNode
  readonly #page: Page | undefined
  readonly #hasWindows: boolean

  constructor(include: Include) {
    const { select, use, context } = include
    const kept = keepDecodedColumns(select, relationOf(select), context.options.accessors)
    this.#include = include
    this.#syntax = keySyntaxOf(context.catalog.sequelize)
    this.#hasWindows = vetPerParent(select, use.path, context.grammar)
    const [unpaged, page] = takePage(kept, use.path)
    const { start = 0, end = Infinity } = page ?? {}
    // Nothing stops a has-one from matching many rows, of which only the first is wanted.
    const isHasOne = use.link.association.associationType === 'HasOne'
    this.#select = unpaged
    this.#page = isHasOne ? { start, end: Math.min(end, start + 1) } : page
  }

  /** The page that has to be cut from each parent's rows, if the statement cannot do that. */
  get pageToCut(): Page | undefined {
    const { sequelize } = this.#include.context.catalog
    const isRanked =
      this.#page &&
      !this.#hasWindows &&
      this.#syntax.hasWindows(sequelize) &&
      canRank(this.#select, this.#include.context.grammar)
    return isRanked ? undefined : this.#page
  }

  /** The matching by `lateral`, if an index lets it read no more than each parent's page. */
  async lateralMatching(select: Select): Promise<Matching | undefined> {
    const isLimited = this.#page && this.#page.end < Infinity && !this.pageToCut
    const indexed = isLimited && (await onOrderedIndex(this.#include, this.#select, select))
    return indexed ? { lateral: indexed } : undefined
  }

  /** One statement, unless the engine's limits call for more. */
  batches(keys: readonly Key[], matching: Matching): Batch[] {
    const { limits } = this.#syntax
    const bytes = keys.flat().reduce<number>((sum, key) => sum + sizeOf(key), 0)
    const rows = matching === 'value' ? 0 : keys.length
    let count = Math.ceil(Math.max(bytes / limits.bytes, rows / limits.keyRows))
    if (count <= 1 || keys.length === 1) {
      const compiled = this.#compile(keys, matching)
      count = Math.ceil(compiled.parameters.length / limits.parameters)
      if (count <= 1 || keys.length === 1) return [{ compiled, keys }]
    }
    const size = Math.ceil(keys.length / count)
    return Array.from({ length: Math.ceil(keys.length / size) }, (_, index) =>
      this.batches(keys.slice(index * size, (index + 1) * size), matching),
    ).flat()
  }

  #compile(keys: readonly Key[], matching: Matching): CompiledQuery {
    const { catalog, compiler } = this.#include.context
    const isPaged = this.#page && !this.pageToCut
    const query = this.#linked(keys, matching, isPaged ? this.#page : undefined)
    const hint = (isPaged || query.orderBy) && this.#syntax.sortHint?.(catalog.sequelize)
    return compiler.compileQuery(hint ? withHint(query, raw([hint])) : query, createQueryId())
  }

  #linked(keys: readonly Key[], matching: Matching, page: Page | undefined): SelectQueryNode {
    const { childKey, keys: parts, context } = this.#include
    const syntax = this.#syntax
    const inKeys = (name: string, part = 0): OperationNode =>
      reference(tableNode(keysTable(part)), name)
    const isByValue = matching === 'value'
    const parent = isByValue ? childKey : inKeys(KEY_POSITION)
    const label = aliased(isByValue ? around(syntax.exact('integer')!, parent) : parent, PARENT)
    const condition = isByValue
      ? syntax.among(childKey, keys.flat() as string[])
      : binary(around(syntax.operand ?? ['', ''], inKeys(KEY_VALUE)), '=', childKey)
    const wrapper = !isByValue && syntax.unsearched
    const select = perParent(this.#select, parent, this.#hasWindows)
    const where = whereWith(
      wrapper && select.where ? (unsearched(select.where, wrapper) as WhereNode) : select.where,
      [
        condition,
        ...parts.slice(1).map((_, part) => binary(inKeys(KEY_POSITION, part + 1), '=', parent)),
      ],
    )
    const tables = (isByValue ? [] : parts).map(({ column }, part) =>
      syntax.table(
        keys.map((key) => key[part]),
        column,
        identifier(keysTable(part)),
      ),
    )
    if (typeof matching === 'object') {
      return lateral(tables[0]!, label, { ...matching.lateral, where }, page!)
    }
    const [first, ...others] = select.from!.froms
    // SQLite keeps the order of a cross join. Starting from the child, it would scan the keys for each row.
    const start = joined([...tables, first!], ' cross join ')
    const linked = extended(select, {
      selections: [...select.selections!, selection(label)],
      from: { kind: 'FromNode', froms: [start, ...others] },
      where,
    })
    return page
      ? ranked(linked, parent, page, this.#anyOrder(parent), context.catalog.sequelize)
      : linked
  }

  #anyOrder(parent: OperationNode): OperationNode[] {
    const { table, qualifier } = this.#include.target
    const primaryKey = this.#select.groupBy ? [] : (table?.primaryKey ?? [])
    const columns = primaryKey.map(({ column }) => reference(qualifier, column))
    return columns.length > 0 ? columns : [parent]
  }
}

/** Wraps each test for a given value, such as a status. Its index could otherwise be searched once for each key. */
function unsearched(node: OperationNode, wrapper: Template): OperationNode {
  if (WhereNode.is(node) || AndNode.is(node) || ParensNode.is(node))
    return mapChildren(node, (part) => unsearched(part, wrapper))
  if (!BinaryOperationNode.is(node) || !OperatorNode.is(node.operator)) return node
  const {
    operator: { operator },
    rightOperand: right,
  } = node
  const isGiven = PrimitiveValueListNode.is(right) || (ValueNode.is(right) && right.value !== null)
  return isGiven && ['=', '==', 'is', 'in'].includes(operator) ? around(wrapper, node) : node
}

/** About a key's share of a statement, were it to be written in hex. */
function sizeOf(key: unknown): number {
  if (typeof key !== 'string' && !Buffer.isBuffer(key)) return 64
  return 2 * Buffer.byteLength(key) + 2
}
