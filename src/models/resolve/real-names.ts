import type { TableNode } from 'kysely'
import { isEnforcing } from '../../dialect/index.js'
import type { TableName } from '../../sequelize/models.js'
import { quoteAll } from '../../util/objects.js'
import { hasWarned, warnOnce } from '../catalog/warnings.js'
import type { Context } from './query-level.js'

export type NameContext = Pick<Context, 'catalog' | 'grammar' | 'options'>

const DEFAULT_SCHEMA = /^(public|main|dbo)$/i

/** The keys of the models whose real table this names. */
export function keysOfRealName({ table }: TableNode, context: NameContext): string[] {
  const { catalog, grammar, options } = context
  const fold = (name: string): string => (grammar.hasCasedNames ? name : name.toLowerCase())
  const [name, schema] = [fold(table.identifier.name), table.schema?.name]
  const isInSchema = (real: TableName): boolean => {
    if (schema === real.schema) return true
    if (schema === undefined) return DEFAULT_SCHEMA.test(real.schema!)
    if (schema === options.schema) return true
    const isDefault = DEFAULT_SCHEMA.test(schema) || schema === catalog.sequelize.getDatabaseName()
    return real.schema === undefined ? isDefault : fold(schema) === fold(real.schema)
  }
  return catalog.tableNames
    .filter(([, real]) => fold(real.name) === name && isInSchema(real))
    .map(([key]) => key)
}

/** Under its real name, a model's table would get none of the model's rules. */
export function vetRealName(node: TableNode, context: NameContext): void {
  const { catalog, options } = context
  const enforces = isEnforcing(options)
  if (!(enforces ?? !hasWarned(catalog.sequelize, 'REAL_TABLE_NAME'))) return
  const keys = keysOfRealName(node, context).filter((key) => enforces ?? catalog.get(key).deletedAt)
  if (keys.length === 0) return
  const fault = `"${node.table.identifier.name}" is the real table of the model ${quoteAll(keys)}`
  if (enforces) {
    throw new Error(
      `${fault}, whose rules a query under this name would skip. Write "${keys[0]}", or use ` +
        'withOptions(db, { enforce: false }).',
    )
  }
  const harm = 'Under this name, a select shows soft-deleted rows and a delete is for good.'
  warnOnce(catalog.sequelize, 'REAL_TABLE_NAME', `${fault}, which is paranoid. ${harm}`)
}
