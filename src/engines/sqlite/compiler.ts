import {
  SqliteQueryCompiler,
  type OperationNode,
  type OperatorNode,
  type SelectQueryNode,
  type UnaryOperationNode,
} from 'kysely'
import { withQuickNames } from '../compilers.js'

/** Steers around the two ways in which the sqlite3 build answers with wrong rows. */
export class SafeSqliteQueryCompiler extends withQuickNames(SqliteQueryCompiler, '`') {
  /**
   * SQLite 3.52 turns `exists` into a join, whose extra rows an `offset` then counts. A unary plus
   * keeps it a subquery. Raw SQL may have an offset too, or end up in a finder that has one.
   */
  protected override visitUnaryOperation(node: UnaryOperationNode): void {
    const isExists = (node.operator as Partial<OperatorNode>).operator === 'exists'
    const mayBePaged = (outer: OperationNode): boolean =>
      outer.kind === 'RawNode' || (outer as Partial<SelectQueryNode>).offset !== undefined
    if (isExists && this.nodeStack.some(mayBePaged)) this.append('+')
    super.visitUnaryOperation(node)
  }

  /** An unknown `"name"` is read as a string. In backticks it is an error. */
  protected override getLeftIdentifierWrapper(): string {
    return '`'
  }

  protected override getRightIdentifierWrapper(): string {
    return '`'
  }

  protected override sanitizeIdentifier(identifier: string): string {
    return identifier.includes('`') ? identifier.replaceAll('`', '``') : identifier
  }
}
