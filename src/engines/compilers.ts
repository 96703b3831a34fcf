import type {
  AliasNode,
  ColumnNode,
  DefaultQueryCompiler,
  IdentifierNode,
  OperationNode,
  ReferenceNode,
  SelectionNode,
  TableNode,
} from 'kysely'

/** The SQL of each list that queries share, by the quote that it was written with. */
const sharedLists = new WeakMap<readonly OperationNode[], Record<string, string>>()

/** Has a list of plain columns written only once, for the queries that hold this very array. */
export function sharedList(selections: readonly SelectionNode[]): readonly SelectionNode[] {
  sharedLists.set(Object.freeze(selections), {})
  return selections
}

/**
 * A compiler with the same SQL as `Base`, which writes a plain name in one step. Kysely visits up
 * to six nodes for a column, and that is most of its compiling.
 */
export function withQuickNames(
  Base: typeof DefaultQueryCompiler,
  quote: string,
): typeof DefaultQueryCompiler {
  return class extends Base {
    protected override compileList(nodes: readonly OperationNode[], separator?: string): void {
      const texts = nodes[0]?.kind === 'SelectionNode' ? sharedLists.get(nodes) : undefined
      if (texts?.[quote]) return this.append(texts[quote])
      const start = this.getSql().length
      super.compileList(nodes, separator)
      if (texts) texts[quote] = this.getSql().slice(start)
    }

    protected override visitSelection(node: SelectionNode): void {
      if (!this.#appendPlain(node.selection)) super.visitSelection(node)
    }

    protected override visitReference(node: ReferenceNode): void {
      if (!this.#appendPlain(node)) super.visitReference(node)
    }

    protected override visitColumn(node: ColumnNode): void {
      if (!this.#appendPlain(node)) super.visitColumn(node)
    }

    protected override visitTable(node: TableNode): void {
      if (!this.#appendPlain(node)) super.visitTable(node)
    }

    #appendPlain(node: OperationNode): boolean {
      const text = plainText(node, quote)
      if (text) this.append(text)
      return text !== undefined
    }
  }
}

/** The SQL of a table or a column, with its alias. Undefined for anything else, or if a name has a quote. */
function plainText(node: OperationNode, quote: string): string | undefined {
  switch (node.kind) {
    case 'IdentifierNode': {
      const { name } = node as IdentifierNode
      return typeof name === 'string' && !name.includes(quote) ? quote + name + quote : undefined
    }
    case 'SelectAllNode':
      return '*'
    case 'ColumnNode':
      return plainText((node as ColumnNode).column, quote)
    case 'TableNode': {
      const { schema, identifier } = (node as TableNode).table
      return schema ? undefined : plainText(identifier, quote)
    }
    case 'ReferenceNode': {
      const { table, column } = node as ReferenceNode
      return table ? plainPair(table, '.', column, quote) : plainText(column, quote)
    }
    case 'AliasNode':
      return plainPair((node as AliasNode).node, ' as ', (node as AliasNode).alias, quote)
  }
  return undefined
}

function plainPair(
  left: OperationNode,
  between: string,
  right: OperationNode,
  quote: string,
): string | undefined {
  const first = plainText(left, quote)
  const second = first && plainText(right, quote)
  return second && first + between + second
}
