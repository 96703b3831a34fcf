import type { OperationNode } from 'kysely'
import { noteNode } from '../../dialect/index.js'
import type { AnyModel } from '../../sequelize/models.js'

/** A table node for a model that need not be in `models`. It has to be given an alias. */
export function modelNode(model: AnyModel): OperationNode {
  return noteNode({ model })
}
