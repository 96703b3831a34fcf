// Compares the reference page with the source. On that page a `##` heading names an entry point, a
// `###` heading names one of its exports, and the first code block below is the export's signature.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { blocksOf, linesOf, proseOf, root, type Block } from './pages.js'
import { readSignatures } from './signatures.js'

export const REFERENCE = 'docs/reference.md'

interface Section {
  readonly entry: string
  readonly name: string
  readonly line: number
  block?: Block
}

function readSections(): Section[] {
  const blocks = new Map(blocksOf(REFERENCE).map((block) => [block.line, block]))
  const sections: Section[] = []
  let entry = ''
  for (const [index, text] of proseOf(REFERENCE).entries()) {
    const [, level, name = ''] = /^(#+) (.*)/.exec(text) ?? []
    if (level === '##') entry = name
    if (level === '###') sections.push({ entry, name, line: index + 1 })
    const last = sections.at(-1)
    if (last) last.block ??= blocks.get(index + 1)
  }
  return sections
}

/** With `rewrite`, changed signatures are replaced. A new export still needs its section written. */
export async function referenceErrors(rewrite: boolean): Promise<string[]> {
  const signatures = await readSignatures()
  const sections = readSections()
  const lines = linesOf(REFERENCE)
  const errors: string[] = []

  // From the end, so that a replacement does not move the blocks that are still to come.
  for (const { entry, name, line, block } of sections.toReversed()) {
    const signature = signatures.get(entry)?.get(name)
    const report = (problem: string) => errors.unshift(`${REFERENCE}:${line}: ${problem}`)
    if (!signature) report(`${entry} does not export ${name}.`)
    else if (!block) report(`${name} needs a ts block, which may be empty, for its signature.`)
    else if (rewrite) lines.splice(block.line, block.endLine - block.line - 1, signature)
    else if (block.code !== signature)
      report(`run "npm run check:docs -- --write", since ${name} is now:\n${signature}`)
  }
  if (rewrite) writeFileSync(join(root, REFERENCE), lines.join('\n'))

  for (const [entry, byName] of signatures) {
    for (const name of byName.keys()) {
      if (sections.some((section) => section.entry === entry && section.name === name)) continue
      errors.push(`${REFERENCE}: "## ${entry}" needs a section "### ${name}".`)
    }
  }
  return errors
}
