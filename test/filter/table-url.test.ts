import { parse } from 'node:querystring'
import { describe, expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { offlineShop, refusal, RULES } from './shop.js'

const { parseTable } = defineFilter(offlineShop().Customer, RULES as any)
const [age, name, id] = ['{"id":"age","value":20}', '{"id":"name","value":"a"}', '{"id":"id"}']

describe.each([
  ['URLSearchParams', (url: string) => new URLSearchParams(url)],
  ['its text', (url: string) => `/customers?${url}`],
  ['a flat parser', (url: string) => parse(url)],
])('table state in a URL, from %s', (_, read) => {
  const optionsOf = (url: string) => parseTable(read(url)).findOptions()

  it.each([
    `filtered=${age}&filtered=${name}&sorted=[${id}]`,
    `filtered[]=${age}&filtered[]=${name}&sorted[]=${id}`,
    `filtered[0]=${age}&filtered[1]=${name}&sorted[0]=${id}`,
    `filtered[1]=${name}&filtered[0][id]=age&filtered[0][value]=20&sorted[0][id]=id`,
    `filtered[0].id=age&filtered[0].value=20&filtered[1]=${name}&sorted[0].id=id`,
  ])('reads every entry of %s', (url) => {
    expect(optionsOf(url)).toEqual(optionsOf(`filtered=[${age},${name}]&sorted=[${id}]`))
  })

  it.each([
    ['filtered[][id]=age&filtered[][value]=20', 'filtered[1].id'],
    ['sorted[id]=age', 'sorted'],
    ['sorted[0=age', 'sorted[0'],
    ['filtered[0]=a&filtered[0][id]=age', 'filtered.0'],
    [`filtered=[${age}]&filtered=[${name}]`, 'filtered[0]'],
  ])('refuses %s rather than drop a part', (url, path) => {
    expect(refusal(() => optionsOf(url))).toBe(`malformed at ${path}`)
  })
})
