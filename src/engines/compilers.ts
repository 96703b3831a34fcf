import { MysqlQueryCompiler, PostgresQueryCompiler, type IdentifierNode } from 'kysely'

// A select on a model names every column, so quoting names is most of its compiling. These give the
// same SQL as Kysely's own, but pass a name with no quote in it straight on.

export class QuickPostgresCompiler extends PostgresQueryCompiler {
  protected override visitIdentifier(node: IdentifierNode): void {
    if (needsNoEscape(node, '"')) this.append(`"${node.name}"`)
    else super.visitIdentifier(node)
  }
}

export class QuickMysqlCompiler extends MysqlQueryCompiler {
  protected override visitIdentifier(node: IdentifierNode): void {
    if (needsNoEscape(node, '`')) this.append(`\`${node.name}\``)
    else super.visitIdentifier(node)
  }
}

function needsNoEscape({ name }: IdentifierNode, quote: string): boolean {
  return typeof name === 'string' && !name.includes(quote)
}
