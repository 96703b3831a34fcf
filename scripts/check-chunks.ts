// Checks how the build is split, using the source maps to tell which modules each file holds.

import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'

const dist = join(import.meta.dirname, '../dist')

function filesLoadedBy(...entries: string[]): string[] {
  const files = new Set(entries.map((entry) => join(dist, entry)))
  for (const file of files) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'), true, true)
    for (const { fileName } of importedFiles) {
      if (fileName.startsWith('.')) files.add(join(dist, fileName))
    }
  }
  return [...files]
}

function modulesIn(file: string): string[] {
  // A file that only re-exports has no map.
  return existsSync(`${file}.map`) ? JSON.parse(readFileSync(`${file}.map`, 'utf8')).sources : []
}

const isIn = (folder: string) => (module: string) => module.startsWith(`../src/${folder}/`)
const isForSchemas = (module: string) => /\/engines\/.*schemas?\.ts$/.test(module)

for (const extension of ['js', 'cjs']) {
  const [main, ...others] = ['index', 'filter', 'schema'].map((name) => `${name}.${extension}`)
  const all = filesLoadedBy(main!, ...others, ...(extension === 'js' ? ['cli.js'] : [])).flatMap(
    modulesIn,
  )
  const repeated = all.filter((module, index) => all.indexOf(module) !== index)
  assert.deepEqual(repeated, [], `The build has two copies of ${repeated.join(', ')}.`)

  const loaded = filesLoadedBy(main!).flatMap(modulesIn)
  for (const isApart of [isIn('filter'), isIn('schema'), isForSchemas]) {
    const leaked = loaded.filter(isApart)
    assert.ok(all.some(isApart), 'The source maps name no module that should be kept apart.')
    assert.deepEqual(leaked, [], `${main} loads ${leaked.join(', ')}.`)
  }
  console.log(
    `${main} loads no filter or schema code, and shares its modules with ${others.join(' and ')}.`,
  )
}
