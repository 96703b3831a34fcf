import {
  expressionBuilder,
  isExpression,
  ParensNode,
  ReferenceNode,
  SelectQueryNode,
  type Expression,
  type ExpressionBuilder,
  type OperationNode,
  type RootOperationNode,
} from 'kysely'
import { literal, type Utils } from 'sequelize'
import {
  bridgeOf,
  compileForOrm,
  type CompileOptions,
  type HasExecutor,
  type KyselyOf,
} from '../dialect/index.js'
import { isAnyOf, raw } from '../util/nodes.js'
import { kindOf } from '../util/objects.js'
import { inlineSql } from './inline.js'

export interface LiteralOptions<Table> {
  /** The table of Sequelize's query. Bare names in the expression are its attributes. */
  readonly from?: Table
  /** What Sequelize's SQL calls that table, if not by the model's name: an include's `as`, say. */
  readonly as?: string
}

/**
 * A Kysely expression or subquery as a `literal` for a finder's `where`, `attributes`, `order` or
 * `having`. A table that the expression refers to without selecting from it is the finder's own.
 *
 * Compare it with an operator: Sequelize drops the key in `{ id: literal }`, which then matches
 * every row. Write `{ id: { [Op.eq]: literal } }`.
 *
 * ```ts
 * const petCount = toLiteral(db, (eb) =>
 *   eb.selectFrom('pet').select(eb.fn.countAll().as('n')).whereRef('pet.ownerId', '=', 'person.id'),
 * )
 * await Person.findAll({ attributes: ['id', [petCount, 'petCount']] })
 * ```
 */
export function toLiteral<DB, Table extends keyof DB & string = keyof DB & string>(
  db: KyselyOf<DB>,
  expression: Expression<unknown> | ((eb: ExpressionBuilder<DB, Table>) => Expression<unknown>),
  options: LiteralOptions<Table> = {},
): Utils.Literal {
  const bridge = bridgeOf(db, 'toLiteral')
  if (options.as !== undefined && options.from === undefined) {
    throw new TypeError('The "as" option of toLiteral() needs "from", the table that it renames.')
  }
  const built =
    typeof expression === 'function' ? expression(expressionBuilder<DB, Table>()) : expression
  const sql = inlineSql(bridge, compileNested(db, nodeOf(built, 'toLiteral'), options))
  return literal(bridge.engine.shieldStrings(sql))
}

export function nodeOf(expression: unknown, caller: string): OperationNode {
  if (isExpression(expression)) return expression.toOperationNode()
  throw new TypeError(
    `${caller}() needs a Kysely expression or select, but got ${kindOf(expression)}.`,
  )
}

/** Maps a node as `db` would, in parentheses so that no operator around it can reach in. */
export function compileNested(
  db: HasExecutor,
  node: OperationNode,
  outer: CompileOptions['outer'],
): RootOperationNode {
  const hasOwnParentheses = isAnyOf(node, SelectQueryNode, ParensNode, ReferenceNode)
  const root = raw(hasOwnParentheses ? ['', ''] : ['(', ')'], [node])
  return compileForOrm(db.getExecutor(), root, outer).query
}
