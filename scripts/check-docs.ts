// Checks the README and the docs: their TypeScript blocks compile, their links lead somewhere, and
// the reference has the source's signatures. `--write` refreshes those signatures first.
// test/docs runs the examples.

import { parseArgs } from 'node:util'
import { typeErrors } from './docs/compile.js'
import { brokenLinks } from './docs/links.js'
import { blocksOf, pages } from './docs/pages.js'
import { REFERENCE, referenceErrors } from './docs/reference.js'

const { values } = parseArgs({ options: { write: { type: 'boolean', default: false } } })

// The reference's blocks are declarations, which name types that they do not import.
const blocks = pages
  .filter((page) => page !== REFERENCE)
  .flatMap(blocksOf)
  .filter(({ language }) => language === 'ts')

const errors = [
  ...(await referenceErrors(values.write)),
  ...pages.flatMap(brokenLinks),
  ...typeErrors(blocks),
]

for (const error of errors) console.error(error)
console.log(`Checked ${blocks.length} blocks in ${pages.length} pages. Errors: ${errors.length}.`)
if (errors.length > 0) process.exitCode = 1
