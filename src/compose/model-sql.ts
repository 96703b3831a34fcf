import { ExpressionWrapper, isOperationNodeSource, sql, type RawBuilder } from 'kysely'
import { Utils } from 'sequelize'
import { tableInText } from '../models/index.js'
import {
  isAttributeDefinition,
  isModel,
  isOrmExpression,
  sequelizeOf,
  storedName,
} from '../sequelize/models.js'

/**
 * Kysely's `sql` tag, with Sequelize's objects understood: a model is its table, an attribute object
 * its column, and a `literal()` its text. A list of such pieces is joined by commas. Any other value
 * is bound.
 *
 * ```ts
 * const { id, firstName } = Person.getAttributes()
 * await modelSql`select ${id} from ${Person} where ${firstName} = ${'Ada'}`.execute(db)
 * ```
 */
export function modelSql<T = unknown>(
  texts: TemplateStringsArray,
  ...values: unknown[]
): RawBuilder<T> {
  return sql<T>(texts, ...values.map(toPiece))
}

function toPiece(value: unknown): unknown {
  if (isModel(value)) {
    sequelizeOf(value, 'A model in modelSql')
    return new ExpressionWrapper(tableInText(value))
  }
  if (isAttributeDefinition(value)) {
    if (value.type.key !== 'VIRTUAL') return sql.id(storedName(value.Model.sequelize!, value.field))
    throw new Error(
      `${value.Model.name}.${value.fieldName} is a VIRTUAL attribute, which has no column.`,
    )
  }
  if (value instanceof Utils.Literal) return sql.raw(String(value.val))
  if (isOrmExpression(value)) {
    throw new TypeError(
      "modelSql takes Sequelize's literal(), but not fn(), col() or where(). Write it as SQL.",
    )
  }
  // An undefined here is nearly always a misspelt attribute.
  if (value === undefined)
    throw new TypeError('modelSql was given undefined. For SQL null, pass null.')
  return Array.isArray(value) && value.some(isPiece) ? sql.join(value.map(toPiece)) : value
}

function isPiece(value: unknown): boolean {
  return (
    isModel(value) ||
    isAttributeDefinition(value) ||
    isOrmExpression(value) ||
    isOperationNodeSource(value)
  )
}
