// Follows a page's links to files and headings in this repository.

import { existsSync } from 'node:fs'
import { join, posix } from 'node:path'
import { GETTING_STARTED, proseOf, root } from './pages.js'

/** The anchors that GitHub gives the page's headings. */
function anchorsOf(page: string): string[] {
  return proseOf(page)
    .flatMap((line) => /^#+ (.*)/.exec(line)?.[1] ?? [])
    .map((title) => title.toLowerCase().replace(/[^\w -]/g, ''))
    .map((title) => title.replaceAll(' ', '-'))
}

function works(page: string, link: string): boolean {
  if (/^https?:/.test(link)) return true
  const [path, anchor] = link.split('#')
  const target = path ? posix.join(posix.dirname(page), path) : page
  if (target === GETTING_STARTED && !anchor) return true
  return existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor))
}

export function brokenLinks(page: string): string[] {
  return proseOf(page).flatMap((line, index) =>
    [...line.matchAll(/\]\(([^)\s]+)\)/g)]
      .filter(([, link]) => !works(page, link!))
      .map(([, link]) => `${page}:${index + 1}: the link to ${link} leads nowhere.`),
  )
}
