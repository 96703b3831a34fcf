import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ESLint } from 'eslint'
import ts from 'typescript-eslint'
import { expect, it } from 'vitest'
import { DESCENT, layout, ORDERS } from '../scripts/layers.js'

const cwd = join(import.meta.dirname, '..')
const eslint = new ESLint({
  cwd,
  overrideConfigFile: true,
  overrideConfig: [ts.configs.base, ...layout(cwd)] as any,
})

async function complaintsAbout(file: string, text: string) {
  const [result] = await eslint.lintText(text, { filePath: join(cwd, 'src', file) })
  return result!.messages.map(({ message }) => message).join('\n')
}

it.each([
  ['engines/parameters.ts', '../dialect/index.js', /point down/],
  ['util/objects.ts', '../sequelize/models.js', /point down/],
  ['models/write/plan.ts', '../resolve/query-level.js', /point down/],
  ['models/catalog/attribute.ts', '../index.js', /point down/],
  ['dialect/transactions/state.ts', '../execution/attempt.js', /point down/],
  ['bulk/rows.ts', '../models/catalog/attribute.js', /Import from models\/index/],
  ['models/map-query.ts', '../dialect/options/channel.js', /Import from dialect\/index/],
  ['index.ts', './dialect/driver.js', /Import from dialect\/index/],
])('keeps %s from importing %s, even as a type', async (file, source, complaint) => {
  expect(await complaintsAbout(file, `import type { X } from '${source}'`)).toMatch(complaint)
})

it.each([
  ['dialect/transactions/state.ts', './savepoint.js'],
  ['models/resolve/references.ts', './expression.js'],
])('keeps %s out of a circle with %s', async (file, source) => {
  expect(await complaintsAbout(file, `import { x } from '${source}'`)).toMatch(/cycle/)
})

it('lets a feature use a door', async () => {
  expect(await complaintsAbout('bulk/rows.ts', `import { x } from '../models/index.js'`)).toBe('')
})

it.each(Object.entries(ORDERS))('has a place for everything in %s', (folder, order) => {
  expect(readdirSync(join(cwd, folder)).sort()).toEqual(order.flat().sort())
})

it("has no circle but the resolver's, even through type imports", () => {
  const files = (readdirSync(join(cwd, 'src'), { recursive: true }) as string[]).filter((name) =>
    name.endsWith('.ts'),
  )
  const importsOf = (file: string) =>
    [...readFileSync(join(cwd, 'src', file), 'utf8').matchAll(/^[^*\n]*from '(\..*)\.js'/gm)].map(
      ([, path]) => join(dirname(file), `${path}.ts`),
    )
  const graph = new Map(files.map((file) => [file, importsOf(file)]))
  const inCircle = files.filter((file) => {
    const reached = new Set(graph.get(file))
    for (const one of reached) for (const next of graph.get(one)!) reached.add(next)
    return reached.has(file)
  })
  expect(inCircle.sort()).toEqual(
    DESCENT.map((name) => join('models/resolve', `${name}.ts`)).sort(),
  )
})
