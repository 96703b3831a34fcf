import {
  createQueryId,
  SelectQueryNode,
  TableNode,
  type KyselyPlugin,
  type SchemableIdentifierNode,
} from 'kysely'

/** What a plugin makes of a table's name. Plugins keep their settings private. */
export function tableAfter(
  plugin: KyselyPlugin,
  table: string,
): SchemableIdentifierNode | undefined {
  const node = SelectQueryNode.createFrom([TableNode.create(table)])
  const result = plugin.transformQuery({ node, queryId: createQueryId() }) as SelectQueryNode
  const [from] = result.from?.froms ?? []
  return from && TableNode.is(from) ? from.table : undefined
}

/** Also goes by name, since Kysely 0.28's ES module and CommonJS builds have their own classes. */
export function isPluginOf(type: new (...options: never[]) => object, plugin: object): boolean {
  return plugin instanceof type || plugin.constructor.name === type.name
}
