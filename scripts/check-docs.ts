// Checks the README and the docs: their TypeScript blocks compile, and their links lead somewhere.

import { typeErrors } from './docs/compile.js'
import { brokenLinks } from './docs/links.js'
import { blocksOf, pages } from './docs/pages.js'

const blocks = pages.flatMap(blocksOf).filter(({ language }) => language === 'ts')
const errors = [...pages.flatMap(brokenLinks), ...typeErrors(blocks)]

for (const error of errors) console.error(error)
console.log(`Checked ${blocks.length} blocks in ${pages.length} pages. Errors: ${errors.length}.`)
if (errors.length > 0) process.exitCode = 1
