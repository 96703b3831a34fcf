// The door of this folder: all that other folders may import from it.

export { createKysely } from './create-kysely.js'

// What the models say.
export {
  includesOf,
  isSeparate,
  type Hop,
  type Link,
  type ScopeInclude,
} from './catalog/associations.js'
export type { Attribute } from './catalog/attribute.js'
export { catalogOf } from './catalog/catalog.js'
export {
  attributeOfColumn,
  declaredKeys,
  haveSameAttributes,
  keysOf,
  type UniqueKey,
} from './catalog/keys.js'
export { tableOf, type ModelTable } from './catalog/model-table.js'

// What a query may see of a model, and scopes and associations as SQL conditions.
export { shownBy } from './view/attributes.js'
export { modelAfter, writeAny, writeExists, writeRequired, writeTarget } from './view/conditions.js'
export { nodeWriter } from './view/scope-nodes.js'
export { SqlWriter, type AliasedModel } from './view/sql-writer.js'
export { ModelView } from './view/view.js'

// The write plan, for a call that makes its statements only afterwards.
export { writeContextOf } from './map-query.js'
export { viewNode } from './view/model-use.js'
export { insertOf, valuesOf } from './write/inserted-rows.js'
export { planInsert, planUpdate } from './write/plan.js'
export { runChecks } from './write/validation.js'
export { givenIn, incoming, isIncoming, writtenIn } from './write/write.js'
export type { Insert, NewRow, WriteContext } from './write/write.js'

// Writing rows with the model's own methods, so that its hooks run.
export { hasReplaced, needsOwnMethods, warnOfReplaced, type Action } from './catalog/hooks.js'
export { assertWithinLimit } from './hooks/choose-rows.js'
export { givenOrComputed, selectionsFor, typedAs, valuesFor } from './hooks/computed.js'
export { HookedTable } from './hooks/hooked-table.js'
export {
  assertMayRunSetters,
  change,
  creationOptions,
  markingOf,
  methodOptions,
  runAfterFind,
  type MethodOptions,
} from './hooks/instances.js'
export { performing } from './hooks/statement.js'
export { everyAttribute, exactTimes, instanceOf, locking, Returned } from './hooks/stored-rows.js'
export { valueIn } from './write/cells.js'

// Values as the database has them.
export { SqlFragment } from './catalog/encoder.js'
export { rowDecoder } from './read/decode.js'
export { encodeAs, encodedNode, encodedRows, pendingValue } from './values/encode.js'
export { keepStoredForm, storedForm } from './values/getters.js'
export { identityOf, joinedKey, likenessOf } from './values/keys.js'

// Telling the compiler what Kysely's nodes cannot say, and asking what a compiled query selects.
export { associationNode, isSameModel, type AssociationUse } from './catalog/association-use.js'
export { modelNode } from './catalog/model-node.js'
export { originIn, type Origin } from './read/included.js'
export { HOLDLOCK } from './resolve/merge.js'
export { tableInText } from './resolve/table-in-text.js'
export {
  columnOf,
  relationNote,
  relationOf,
  type Column,
  type Relation,
} from './values/relation.js'
export { paranoidFor } from './view/paranoid.js'
