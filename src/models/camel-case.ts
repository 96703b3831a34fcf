import { CamelCasePlugin, type KyselyPlugin } from 'kysely'
import { isEnforcing, type CompileOptions } from '../dialect/index.js'
import { isPluginOf, tableAfter } from '../util/plugins.js'
import type { Catalog } from './catalog/catalog.js'
import { warnOnce } from './catalog/warnings.js'

const LEAVE_OUT = 'Leave it out: createKysely already maps attributes to their columns.'
const REWRITES_JSON = 'CamelCasePlugin rewrites the keys inside JSON values.'

export function vetCamelCase(
  plugin: KyselyPlugin,
  catalog: Catalog,
  options: CompileOptions | undefined,
): void {
  if (!isPluginOf(CamelCasePlugin, plugin)) return
  const enforces = isEnforcing(options)
  if (enforces) throw new Error(`${REWRITES_JSON} ${LEAVE_OUT}`)
  // A renamed key would pass as a table without a model, soft-deleted rows and all.
  if (!catalog.isRead) {
    throw new Error(`CamelCasePlugin could rename models that are not read yet. ${LEAVE_OUT}`)
  }
  const key = catalog.keys.find((one) => tableAfter(plugin, one)?.identifier.name !== one)
  if (key !== undefined)
    throw new Error(`CamelCasePlugin would rename the model "${key}". ${LEAVE_OUT}`)
  if (enforces === undefined)
    warnOnce(catalog.sequelize, 'CAMEL_CASE', `${REWRITES_JSON} ${LEAVE_OUT}`)
}
