import { assertSortable } from '../allow-lists.js'
import { invalidValue, malformed, pathTo } from '../error.js'
import type { SortKey, SortWay } from '../tree.js'
import { isScalar } from '../values/convert.js'
import { mapList, nameAt } from './input.js'
import { fieldNamed, handled, renamed, type Context } from './names.js'

export const ASCENDING: SortWay = { direction: 'ASC' }

export function sortWayIn(value: unknown): SortWay | undefined {
  const words = typeof value === 'string' ? value.trim().toUpperCase() : ''
  const [, direction, nulls] = /^(ASC|DESC)(?:\s+NULLS\s+(FIRST|LAST))?$/.exec(words) ?? []
  return direction ? ({ direction, nulls } as SortWay) : undefined
}

/** As {@link sortWayIn}, with the other words that UI libraries send beside `sort`. */
export function sortWordIn(value: unknown): SortWay | undefined {
  const word = isScalar(value) ? String(value).trim() : ''
  return sortWayIn(
    word
      .replace(/^-1$/, 'desc')
      .replace(/^1$/, 'asc')
      .replace(/(?<=sc)end(ing)?$/i, ''),
  )
}

/** Reads `-age,name`, where an item can also be `age:desc`, `age.desc`, `age desc` or `age,desc`. */
export function sortsIn(
  { lists, budget }: Context,
  text: string,
  path: string,
): [key: string, way?: SortWay][] {
  const items = lists?.order.has(text) ? [text] : text.split(',').map((item) => item.trim())
  budget.check('listLength', items.length, path)
  const sorts: [key: string, way?: SortWay][] = []
  for (const item of items.filter(Boolean)) {
    const end = item.search(/[:.\s] ?(asc|desc)(end(ing)?)?(\s|$)/i)
    const [alone, after] = [
      /^[ad]/i.test(item) && sortWordIn(item),
      end > 0 && sortWordIn(item.slice(end + 1)),
    ]
    if (lists?.order.has(item)) sorts.push([item])
    else if (alone && sorts.length > 0) for (const sort of sorts) sort[1] ??= alone
    else if (/^[-+]/.test(item))
      sorts.push([item.slice(1), { direction: item[0] === '-' ? 'DESC' : 'ASC' }])
    else sorts.push(after ? [item.slice(0, end).trim(), after] : [item])
  }
  return sorts
}

/** Reads a list of `name`, `-name`, `[name, direction]` and `[association, name, direction]`. */
export function readOrder(context: Context, order: unknown, path: string): SortKey[] {
  return mapList(order, context.budget, path, (item, at) => {
    const words = mapList(item, context.budget, at, nameAt)
    const sorts = words.length === 1 ? sortsIn(context, words[0]!, at) : []
    if (words.length > 1) {
      const way = sortWayIn(words.pop())
      if (!way)
        throw invalidValue(
          pathTo(at, words.length),
          'ASC or DESC, and may add NULLS FIRST or NULLS LAST',
        )
      sorts.push([words.join('.'), way])
    }
    if (sorts.length === 0) throw malformed(at, 'a name, or a name and a direction')
    return sorts.flatMap(([key, way = ASCENDING]) => readSortKey(context, key, way, at))
  }).flat()
}

export function readSortKey(context: Context, key: string, way: SortWay, path: string): SortKey[] {
  const name = renamed(context, key, 'order')
  if (name === null) return []
  return customOrder(context, name, way, path) ?? [sortKey(context, name, way, path)]
}

export function customOrder(
  context: Context,
  key: string,
  { direction, nulls }: SortWay,
  path: string,
): SortKey[] | undefined {
  const keys = handled(context, 'order', [key, direction], path, readOrder)
  return keys?.map((one) => ({ ...one, nulls: one.nulls ?? nulls }))
}

export function sortKey(context: Context, name: string, way: SortWay, path: string): SortKey {
  const field = fieldNamed(context, name, 'order', path)
  if (context.author === 'server') assertSortable(field, 'an order in the rules')
  return { ...field, ...way }
}
