import type { Row } from '../../util/objects.js'
import type { Context } from '../resolve/query-level.js'
import { countAsNumber } from '../values/counts.js'
import { getterRunner } from '../values/getters.js'
import type { Relation } from '../values/relation.js'
import { rowDecoder } from './decode.js'

/** What turns the driver's rows into the app's: decoding, then the getters. Undefined if nothing. */
export function rowFinisher(
  relation: Relation,
  context: Context,
): ((rows: Row[]) => void) | undefined {
  const decode = rowDecoder(relation, ({ attribute, isCount }) =>
    isCount && context.options.numericCounts ? countAsNumber : attribute?.decoder(),
  )
  const runGetters = context.options.accessors ? getterRunner(relation, context) : undefined
  if (!runGetters) return decode
  return (rows) => {
    decode?.(rows)
    runGetters(rows)
  }
}
