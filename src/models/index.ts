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
export { declaredKeys, haveSameAttributes, keysOf, type UniqueKey } from './catalog/keys.js'
export { tableOf, type ModelTable } from './catalog/model-table.js'

// Writing scopes and associations as SQL conditions.
export { writeExists, writeLinked, writeRequired, type Place } from './scopes/conditions.js'
export { nodeWriter, scopeConditions } from './scopes/nodes.js'
export { SqlWriter } from './scopes/sql-writer.js'

// Encoding and decoding values apart from the compiler.
export { SqlFragment } from './catalog/encoder.js'
export { assertAgree, writtenValue } from './values/agreement.js'
export { rowDecoder } from './values/decode.js'
export { encodeAs, encodedNode, encodedRows } from './values/encode.js'

// Enforcing a model's rules apart from the compiler.
export { assertNoHooks } from './catalog/hooks.js'
export { isIncoming, writeAssignments } from './rules/written-assignments.js'
export { enforcedConditions, visibleAttributes } from './scopes/enforced.js'
export { cellOf, valueIn } from './values/cells.js'
export { keepStoredForm, storedForm } from './values/getters.js'
export { assertReadsAreKept } from './values/setters.js'
export { runChecks, type Check } from './values/validation.js'
export { needsInstances, writeRow, type WrittenRow } from './values/written-row.js'

// Telling the compiler what Kysely's nodes cannot say, and asking what a compiled query selects.
export { associationNode, isSameModel, type AssociationUse } from './catalog/association-use.js'
export { modelNode } from './catalog/model-use.js'
export { originIn, type Origin } from './load/included.js'
export { HOLDLOCK } from './resolve/merge.js'
export { tableInText } from './resolve/table-in-text.js'
export {
  columnOf,
  relationNote,
  relationOf,
  type Column,
  type Relation,
} from './values/relation.js'
