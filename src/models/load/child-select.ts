import { createQueryId, type CompiledQuery, type OperationNode, type SelectQueryNode } from 'kysely'
import {
  KEY_PLACE,
  KEY_VALUE,
  KEYS,
  keySyntaxOf,
  type KeySyntax,
} from '../../engines/key-syntax.js'
import {
  aliased,
  around,
  binary,
  reference,
  selection,
  tableNode,
  whereWith,
} from '../../util/nodes.js'
import { extended } from '../../util/objects.js'
import type { Include } from '../resolve/include.js'
import { keepDecodedColumns } from '../values/decode.js'
import { relationOf } from '../values/relation.js'
import { canRank, ranked, takePage, type Page } from './page.js'
import { perParent, vetPerParent } from './per-parent.js'

/** The column that says which parent a row belongs to. */
export const PARENT = 'include_parent'

/**
 * How rows say that. By `value`, each has its own integer key. By `place`, the database joins a
 * numbered list of the keys, so that its own types and collations decide which are equal.
 */
export type Matching = 'value' | 'place'

export interface Batch {
  readonly compiled: CompiledQuery
  readonly keys: readonly unknown[]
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
    this.#hasWindows = vetPerParent(select, use.path)
    ;[this.#select, this.#page] = takePage(kept, use.path)
  }

  /** The page that has to be cut from each parent's rows, if the statement cannot do that. */
  get pageToCut(): Page | undefined {
    const { sequelize } = this.#include.context.catalog
    const isRanked =
      this.#page && !this.#hasWindows && this.#syntax.hasWindows(sequelize) && canRank(this.#select)
    return isRanked ? undefined : this.#page
  }

  /** One statement, unless the engine's limits call for more. */
  batches(keys: readonly unknown[], matching: Matching): Batch[] {
    const { limits } = this.#syntax
    const bytes = keys.reduce<number>((sum, key) => sum + sizeOf(key), 0)
    const rows = matching === 'place' ? keys.length : 0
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

  #compile(keys: readonly unknown[], matching: Matching): CompiledQuery {
    const { childKey, keyColumn, context } = this.#include
    const syntax = this.#syntax
    const inKeys = (name: string): OperationNode => reference(tableNode(KEYS), name)
    const isByValue = matching === 'value'
    const parent = isByValue ? childKey : inKeys(KEY_PLACE)
    const label = isByValue ? around(syntax.exact('integer')!, parent) : parent
    const condition = isByValue
      ? syntax.among(childKey, keys as string[])
      : binary(around(syntax.operand ?? ['', ''], inKeys(KEY_VALUE)), '=', childKey)
    const select = perParent(this.#select, parent, this.#hasWindows)
    const { from, selections, where } = select
    const linked = extended(select, {
      selections: [...selections!, selection(aliased(label, PARENT))],
      from: isByValue ? from : { ...from!, froms: [syntax.table(keys, keyColumn), ...from!.froms] },
      where: whereWith(where, [condition]),
    })
    const isRanked = this.#page && !this.pageToCut
    const frame = syntax.rankFrame?.(context.catalog.sequelize)
    const query = isRanked
      ? ranked(linked, parent, this.#page, this.#anyOrder(parent), frame)
      : linked
    return context.compiler.compileQuery(query, createQueryId())
  }

  #anyOrder(parent: OperationNode): OperationNode[] {
    const { table, qualifier } = this.#include.target
    const primaryKey = this.#select.groupBy ? [] : (table?.primaryKey ?? [])
    const columns = primaryKey.map(({ column }) => reference(qualifier, column))
    return columns.length > 0 ? columns : [parent]
  }
}

/** About a key's share of a statement, were it to be written in hex. */
function sizeOf(key: unknown): number {
  if (typeof key !== 'string' && !Buffer.isBuffer(key)) return 64
  return 2 * Buffer.byteLength(key) + 2
}
