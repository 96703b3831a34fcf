export { associationsOf } from './associations/associations-of.js'
export type { IncludeHelper, JoinHelper, RelatedHelper } from './associations/types.js'
export { findAllFrom } from './compose/find-all-from.js'
export { fromFinder } from './compose/from-finder.js'
export { hydrate } from './compose/hydrate.js'
export { modelSql } from './compose/model-sql.js'
export { streamFinder } from './compose/stream-finder.js'
export { toLiteral } from './compose/to-literal.js'
export { toQuery } from './compose/to-query.js'
export { toSql } from './compose/to-sql.js'
export type { KyselySequelizeDialectConfig, KyselySubDialect } from './dialect/index.js'
export { KyselySequelizeDialect, KyselySequelizeDriver } from './dialect/index.js'
export { getTransaction, withOptions, withTransaction } from './dialect/index.js'
export { createKysely } from './models/index.js'
export { countRows } from './paging/count-rows.js'
export type {
  GeneratedAlways,
  KyselifyCreationAttributes,
  KyselifyDatabase,
  KyselifyModel,
} from './types/index.js'
export { upsert } from './bulk/upsert.js'
