// Reads the manual's pages and their code blocks, for the checks here and in test/docs.

import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

export interface Block {
  readonly page: string
  /** The line of the opening fence, from 1. */
  readonly line: number
  /** The line of the closing fence. */
  readonly endLine: number
  readonly language: string
  readonly code: string
  /** Whether only blank lines lie between the block before and this one. */
  readonly followsBlock: boolean
}

export const root = join(import.meta.dirname, '../..')

/** This page shows the files of whole apps, and has a check of its own. */
export const GETTING_STARTED = 'docs/getting-started.md'

const manual = readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)

export const pages = ['README.md', 'CONTRIBUTING.md', ...manual]
  .filter((page) => page.endsWith('.md'))
  .filter((page) => page !== GETTING_STARTED)

export function linesOf(page: string): string[] {
  return readFileSync(join(root, page), 'utf8').split(/\r?\n/)
}

export function blocksOf(page: string): Block[] {
  const blocks: Block[] = []
  let open: { fence: string; language: string; line: number; code: string[] } | undefined
  let followsBlock = false

  for (const [index, text] of linesOf(page).entries()) {
    const [, fence, language = ''] = /^\s*(`{3,}|~{3,})\s*([\w-]*)[^`]*$/.exec(text) ?? []
    if (!open) {
      if (fence) open = { fence, language: language.toLowerCase(), line: index + 1, code: [] }
      else if (text.trim()) followsBlock = false
    } else if (fence?.startsWith(open.fence) && !language) {
      blocks.push({
        page,
        line: open.line,
        endLine: index + 1,
        language: open.language === 'typescript' ? 'ts' : open.language,
        code: open.code.join('\n'),
        followsBlock,
      })
      open = undefined
      followsBlock = true
    } else {
      open.code.push(text)
    }
  }

  if (open) throw new Error(`${page}:${open.line}: this code block is never closed.`)
  return blocks
}

/** The page's lines, with those of code blocks left empty. */
export function proseOf(page: string): string[] {
  const lines = linesOf(page)
  for (const { line, endLine } of blocksOf(page)) lines.fill('', line - 1, endLine)
  return lines
}
