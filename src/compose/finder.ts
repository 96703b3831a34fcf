import type { SelectQueryNode } from 'kysely'
import type { FindOptions } from 'sequelize'
import { runOptionsOf, type AnyKysely } from '../dialect/index.js'
import { engineOf } from '../engines/index.js'
import { relationNote, tableInText, tableOf, type Column, type Relation } from '../models/index.js'
import {
  allIncludes,
  type FinderAttribute,
  type IncludeOptions,
  type ResolvedOptions,
} from '../sequelize/capture.js'
import type { AnyModel } from '../sequelize/models.js'
import { raw, valueNode } from '../util/nodes.js'
import { splitAtTables } from './finder-tables.js'
import { captureOne } from './to-sql.js'

/** A finder's statement as a select that Kysely can place anywhere. */
export interface Finder {
  readonly node: SelectQueryNode
  readonly relation: Relation
  readonly options: ResolvedOptions
}

const PLACEHOLDER = '\0parameter\0'

/** A finder's options, over those of `db`. Like Kysely's queries, it reads from the writer by default. */
export async function finderOptionsOn(db: AnyKysely, options: FindOptions): Promise<FindOptions> {
  const given = Object.entries(options).filter(([, value]) => value !== undefined)
  return { useMaster: true, ...(await runOptionsOf(db)), ...Object.fromEntries(given) }
}

export async function captureFinder(
  model: AnyModel,
  findOptions: FindOptions | undefined,
  fullAliases: boolean,
): Promise<Finder> {
  const settings = { fullAliases, placeholder: () => PLACEHOLDER }
  const { sql, parameters, options } = await captureOne(
    model,
    (copy) => copy.findAll(findOptions),
    settings,
  )
  const columns = columnsOf(model, options, '')
  const isOpen = columns.some(({ name }) => name === undefined)
  const relation = { columns, isOpen, finderOf: options.hooks ? model : undefined }
  // As the modifier of an otherwise empty select, it gets parentheses exactly where a select does.
  const text = sql.replace(/^SELECT /, '') + offsetAfterOrder(model, sql)
  const texts = ['']
  const nodes = [relationNote(relation)]
  const values = parameters.values()
  for (const part of splitAtTables(text, [
    model,
    ...allIncludes(options).map((one) => one.model),
  ])) {
    if (typeof part !== 'string') {
      nodes.push(tableInText(part))
      continue
    }
    const pieces = part.split(PLACEHOLDER)
    texts.push(...pieces)
    nodes.push(...pieces.slice(1).map(() => valueNode(values.next().value)))
  }
  const rawModifier = raw(texts, nodes)
  const node: SelectQueryNode = {
    kind: 'SelectQueryNode',
    frontModifiers: [{ kind: 'SelectModifierNode', rawModifier }],
  }
  return { node, relation, options }
}

function offsetAfterOrder(model: AnyModel, sql: string): string {
  const { grammar } = engineOf(model.sequelize!)
  if (!grammar.ordersOnlyWithOffset) return ''
  const words = grammar.scanner.words(sql)
  return words.includes('order') && !words.includes('offset') ? ' OFFSET 0 ROWS' : ''
}

function columnsOf(
  model: AnyModel,
  { attributes = [], include = [] }: Pick<IncludeOptions, 'attributes' | 'include'>,
  prefix: string,
): Column[] {
  const table = tableOf(model)
  const columnOf = (item: FinderAttribute): Column => {
    const [source, alias] = (Array.isArray(item) ? item : [item, item]) as unknown[]
    const attribute = typeof source === 'string' ? table.attributeOfField(source) : undefined
    const row =
      attribute && table.hasGetters ? { id: prefix, table, isOptional: prefix !== '' } : undefined
    return {
      name: typeof alias === 'string' && alias !== '*' ? prefix + alias : undefined,
      attribute,
      row,
    }
  }
  return [
    ...attributes.map(columnOf),
    ...include.flatMap((one) => columnsOf(one.model, one, `${prefix}${one.as}.`)),
  ]
}
