import {
  MysqlQueryCompiler,
  PostgresQueryCompiler,
  type AliasNode,
  type ColumnNode,
  type IdentifierNode,
  type OperationNode,
  type ReferenceNode,
  type SelectionNode,
  type TableNode,
} from 'kysely'

// A select on a model names every column, and visiting five nodes for each is most of its compiling.
// These give the same SQL as Kysely's own, but write a plain column in one step.

export class QuickPostgresCompiler extends PostgresQueryCompiler {
  protected override visitSelection(node: SelectionNode): void {
    const text = plainText(node.selection, '"')
    if (text) this.append(text)
    else super.visitSelection(node)
  }
}

export class QuickMysqlCompiler extends MysqlQueryCompiler {
  protected override visitSelection(node: SelectionNode): void {
    const text = plainText(node.selection, '`')
    if (text) this.append(text)
    else super.visitSelection(node)
  }
}

/** The SQL of a column with its table and alias. Undefined for anything else, or if a name has a quote. */
export function plainText(node: OperationNode, quote: string): string | undefined {
  switch (node.kind) {
    case 'IdentifierNode': {
      const { name } = node as IdentifierNode
      return typeof name === 'string' && !name.includes(quote) ? quote + name + quote : undefined
    }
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
